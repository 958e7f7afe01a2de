// Package totp gives time-based one-time passwords (RFC 6238) from secrets as sites and managers write them.
package totp

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/totp"
)

var algorithms = map[string]otp.Algorithm{"SHA1": otp.AlgorithmSHA1, "SHA256": otp.AlgorithmSHA256, "SHA512": otp.AlgorithmSHA512}

// Code returns the code at a moment and how long it stays valid. The secret is base32, in
// any case and grouping, an otpauth://totp URI, steam://BASE32, KeeOtp's key=BASE32&step=30, or
// a transfer code with one account. A setting's unknown value is an error, not a wrong code.
// No error quotes the secret.
func Code(secret string, at time.Time) (code string, left time.Duration, err error) {
	settings, err := parse(strings.TrimSpace(secret))
	if err != nil {
		return "", 0, err
	}
	steam := strings.EqualFold(settings.Get("encoder"), "steam") || settings.Get("digits") == "S"
	if !steam && settings.Get("encoder") != "" {
		return "", 0, errors.New("the encoder is not Steam's")
	}
	opts := totp.ValidateOpts{Digits: 5, Encoder: otp.EncoderSteam}
	if !steam {
		digits, err := strconv.Atoi(cmp.Or(settings.Get("digits"), "6"))
		if err != nil || digits < 6 || digits > 9 {
			return "", 0, errors.New("the number of digits is not from 6 to 9")
		}
		opts = totp.ValidateOpts{Digits: otp.Digits(digits)}
	}
	period, err := strconv.ParseInt(cmp.Or(settings.Get("period"), "30"), 10, 64)
	if err != nil || period < 1 || period > 86400 {
		return "", 0, errors.New("the period is not from 1 to 86400 seconds")
	}
	var known bool
	if opts.Algorithm, known = algorithms[ungroup(cmp.Or(settings.Get("algorithm"), "SHA1"))]; !known {
		return "", 0, errors.New("the algorithm is not SHA1, SHA256 or SHA512")
	}
	opts.Period = uint(period)
	key := strings.TrimRight(ungroup(settings.Get("secret")), "=")
	// Some sites issue random letters, the last of which completes no byte. Authenticators ignore it.
	if spare := len(key) * 5 % 8; spare >= 5 && strings.ContainsAny(key[len(key)-1:], "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") {
		key = key[:len(key)-1]
	}
	if code, err = totp.GenerateCodeCustom(key, at, opts); err != nil || key == "" {
		return "", 0, errors.New("the secret is not base32")
	}
	return code, time.Duration(period-at.Unix()%period) * time.Second, nil
}
