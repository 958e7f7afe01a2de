package totp

import (
	"cmp"
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"horcrux/internal/text/lazy"
)

// settingNames maps what authenticators call a setting to its name in an otpauth URI.
var settingNames = map[string]string{
	"secret": "secret", "key": "secret", "digits": "digits", "size": "digits", "period": "period", "step": "period",
	"algorithm": "algorithm", "algo": "algorithm", "otphashmode": "algorithm", "encoder": "encoder", "encoding": "encoding", "type": "type",
}

// unsupported settings would change the code. Any other that is not known is ignored, as authenticators do.
var unsupported = []string{"t0", "epoch"}

var (
	// A URI that was copied from HTML or JSON has its ampersands escaped, sometimes twice.
	separator = lazy.Regexp(`(?i)(?:&|\\u0026)(?:amp;|#0*38;|#x0*26;)*|[?;]`)
	// A setting that was escaped into another's value would be missed.
	buriedSetting = lazy.Regexp(`(?i)(digits|period|algorithm|encoder)=`)
	keeOtp        = lazy.Regexp(`(?i)(^|[&;])key=`)
	// Some codes are base32 by chance.
	typedCode = lazy.Regexp(`^\d{3,4}[ -]?\d{3,4}$`)
)

// WithoutScannerPrefix trims a line, and removes what zbarimg writes before the text of a code.
func WithoutScannerPrefix(line string) string {
	return strings.TrimPrefix(strings.TrimSpace(line), "QR-Code:")
}

// Standard returns secret in a form that other authenticators read too. What
// already is in one, or is not understood, comes back as it is.
func Standard(secret string) string {
	if secret = WithoutScannerPrefix(secret); strings.HasPrefix(secret, "apple-otpauth://") {
		secret = strings.TrimPrefix(secret, "apple-")
	}
	if code, err := ReadTransfer(secret); IsTransfer(secret) && err == nil && len(code.URIs) == 1 {
		secret = code.URIs[0]
	}
	if _, _, err := Code(secret, time.Unix(0, 0)); err != nil {
		return secret
	}
	if start, query, isURI := strings.Cut(secret, "?"); isURI {
		return start + "?" + separator().ReplaceAllStringFunc(query, func(found string) string {
			if len(found) == 1 {
				return found
			}
			return "&"
		})
	}
	if settings, _ := parse(secret); keeOtp().MatchString(secret) {
		return "otpauth://totp/?" + settings.Encode()
	}
	return secret
}

// parse returns the settings under their names in an otpauth URI, with the secret in base32.
func parse(secret string) (url.Values, error) {
	secret = WithoutScannerPrefix(secret)
	scheme, rest, isURI := strings.Cut(secret, "://")
	kind, _, _ := strings.Cut(strings.ToLower(strings.Replace(rest, "?", "/", 1)), "/")
	switch {
	case IsTransfer(secret):
		code, err := ReadTransfer(secret)
		if len(code.URIs) == 1 {
			return parse(code.URIs[0])
		}
		return nil, cmp.Or(err, fmt.Errorf("this transfer code holds %d accounts: export only one, or give it to 'horcrux import -'", len(code.URIs)))
	case !isURI && keeOtp().MatchString(secret):
		return parseQuery(secret)
	case typedCode().MatchString(secret):
		return nil, errors.New("this is a code, not the base32 secret from which codes are made")
	case !isURI:
		return url.Values{"secret": {secret}}, nil
	case strings.EqualFold(scheme, "steam"):
		return url.Values{"secret": {rest}, "encoder": {"steam"}}, nil
	case !strings.EqualFold(scheme, "otpauth") || kind != "totp" && kind != "steam":
		return nil, errors.New("only otpauth://totp URIs are supported")
	}
	// Labels and issuers are often not escaped, so the URI as a whole may not parse.
	_, query, _ := strings.Cut(rest, "?")
	if kind == "steam" {
		query += "&encoder=steam"
	}
	return parseQuery(query)
}

func parseQuery(query string) (url.Values, error) {
	settings, fromSteam := url.Values{}, false
	for _, pair := range separator().Split(query, -1) {
		name, value, _ := strings.Cut(pair, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		if unescaped, err := url.PathUnescape(value); err == nil {
			value = unescaped
		}
		fromSteam = fromSteam || name == "issuer" && value == "Steam"
		switch standard := settingNames[name]; {
		case buriedSetting().MatchString(value) || strings.Contains(name, "%3d"):
			return nil, errors.New("its settings are escaped once too often")
		case slices.Contains(unsupported, name) && strings.Trim(value, "0") != "":
			return nil, errors.New("its time does not count from 1970")
		case value == "" || standard == "":
		case settings.Has(standard) && settings.Get(standard) != value:
			return nil, errors.New("it has two values for the " + standard)
		default:
			settings.Set(standard, value)
		}
	}
	switch strings.ToLower(settings.Get("type")) {
	case "", "totp":
	case "steam":
		settings.Set("encoder", "steam")
	default:
		return nil, errors.New("only time-based codes are supported")
	}
	// The URI that Steam itself issues does not say that its codes are of another kind.
	if fromSteam && !settings.Has("encoder") && cmp.Or(settings.Get("digits"), "5") == "5" {
		settings.Set("encoder", "steam")
	}
	if settings.Has("algorithm") {
		settings.Set("algorithm", strings.TrimPrefix(ungroup(settings.Get("algorithm")), "HMAC"))
	}
	key, err := asBase32(settings.Get("secret"), settings.Get("encoding"))
	settings.Set("secret", key)
	settings.Del("type")
	settings.Del("encoding")
	return settings, err
}

func asBase32(secret, encoding string) (_ string, err error) {
	var key []byte
	switch ungroup(encoding) {
	case "", "BASE32":
		return strings.ReplaceAll(secret, "+", " "), nil
	case "HEX":
		key, err = hex.DecodeString(ungroup(secret))
	case "BASE64":
		key, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(secret), ""), "="))
	case "UTF8":
		key = []byte(secret)
	default:
		return "", errors.New("the secret's encoding is not base32, base64, hex or UTF-8")
	}
	if err != nil {
		return "", errors.New("the secret is not in the encoding that it claims")
	}
	return base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(key), nil
}

func ungroup(text string) string {
	return strings.ToUpper(strings.ReplaceAll(strings.Join(strings.Fields(text), ""), "-", ""))
}
