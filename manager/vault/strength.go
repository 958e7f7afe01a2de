package vault

import (
	"fmt"
	"unicode/utf8"

	"github.com/trustelem/zxcvbn"

	"horcrux/manager/internal/config"
)

const (
	// MaxPasswordBytes bounds a master password.
	MaxPasswordBytes = 1024

	minPasswordLength = 10
	minGuesses        = 1e10 // zxcvbn's best score, meant for an offline attack on a slow hash
	// judgedLength characters are judged, since zxcvbn's time grows steeply with length.
	judgedLength = 64
)

// CheckPassword fails with ErrWeakPassword or ErrInvalid unless the text will do as a master password.
func CheckPassword(password string) error {
	if len(password) > MaxPasswordBytes || !utf8.ValidString(password) {
		return fmt.Errorf("%w master password: it must be UTF-8 text of at most %d bytes", ErrInvalid, MaxPasswordBytes)
	}
	characters := []rune(config.Normalize(password))
	if len(characters) < minPasswordLength {
		return fmt.Errorf("%w: it has fewer than %d characters", ErrWeakPassword, minPasswordLength)
	}
	judged := string(characters[:min(len(characters), judgedLength)])
	if zxcvbn.PasswordStrength(judged, []string{"horcrux", "master", "vault"}).Guesses < minGuesses {
		return fmt.Errorf("%w: it is made of common words or patterns", ErrWeakPassword)
	}
	return nil
}
