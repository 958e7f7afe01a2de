package vault

import (
	"fmt"
	"unicode/utf8"

	"horcrux/internal/horcrux/strength"
	"horcrux/manager/internal/config"
)

const (
	// MaxPasswordBytes bounds a master password.
	MaxPasswordBytes = 1024

	minPasswordLength = 10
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
	if strength.Digits(string(characters), "horcrux", "master", "vault") < strength.Strong {
		return fmt.Errorf("%w: it is made of common words or patterns", ErrWeakPassword)
	}
	return nil
}
