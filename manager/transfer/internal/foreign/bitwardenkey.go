package foreign

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"strings"

	"golang.org/x/crypto/argon2"
)

// ErrWrongKey means that the passphrase, key file or identity does not open an encrypted file.
var ErrWrongKey = errors.New("wrong passphrase or identity for this file")

var errBitwardenDamaged = errors.New("this password-protected Bitwarden export is damaged: export it again")

// readProtectedBitwarden opens an export of the type "Password protected".
func (x *Export) readProtectedBitwarden(document *node, opts Options) error {
	password, err := opts.AskPassphrase()
	if err != nil {
		return err
	}
	key, err := bitwardenKey(document, password)
	if err != nil {
		return err
	}
	// The file has a short value to test the password on, which tells a wrong one from damage.
	if _, err := openBitwarden(key, document.peek("encKeyValidation_DO_NOT_EDIT")); err != nil {
		return err
	}
	plain, err := openBitwarden(key, document.peek("data"))
	if err != nil {
		return errBitwardenDamaged
	}
	x.Encrypted = true
	return x.readJSON(string(plain), Options{})
}

// bitwardenKey allows no more work than Bitwarden's own settings do, so that a file cannot ask for hours or terabytes.
func bitwardenKey(document *node, password string) ([]byte, error) {
	salt, passes := []byte(document.peek("salt")), atoi(document.peek("kdfIterations"))
	memoryMiB, lanes := atoi(document.peek("kdfMemory")), atoi(document.peek("kdfParallelism"))
	within := func(n, most int) bool { return n >= 1 && n <= most }
	argonIsBounded := within(passes, 10) && within(memoryMiB, 1024) && within(lanes, 16)
	switch kind := atoi(document.peek("kdfType")); {
	case kind == 0 && within(passes, 2_000_000):
		return pbkdf2.Key(sha256.New, password, salt, passes, 32)
	case kind == 1 && argonIsBounded:
		hashed := sha256.Sum256(salt)
		return argon2.IDKey([]byte(password), hashed[:], uint32(passes), uint32(memoryMiB)<<10, uint8(lanes), 32), nil
	}
	return nil, errors.New("this Bitwarden export has key settings that are not known: export it as .json, without encryption")
}

// openBitwarden decrypts "2.IV|CIPHERTEXT|MAC", which is AES-256-CBC and then HMAC-SHA256.
func openBitwarden(key []byte, sealed string) ([]byte, error) {
	var parts [][]byte
	for text := range strings.SplitSeq(strings.TrimPrefix(sealed, "2."), "|") {
		part, err := base64.StdEncoding.DecodeString(text)
		if err != nil {
			return nil, errBitwardenDamaged
		}
		parts = append(parts, part)
	}
	if len(parts) != 3 {
		return nil, errBitwardenDamaged
	}
	iv, text, tag := parts[0], parts[1], parts[2]
	if len(iv) != aes.BlockSize || len(text) == 0 || len(text)%aes.BlockSize != 0 {
		return nil, errBitwardenDamaged
	}
	cipherKey, cipherErr := hkdf.Expand(sha256.New, key, "enc", 32)
	macKey, macErr := hkdf.Expand(sha256.New, key, "mac", 32)
	block, err := aes.NewCipher(cipherKey)
	if err := errors.Join(cipherErr, macErr, err); err != nil {
		return nil, err
	}
	mac := hmac.New(sha256.New, macKey)
	mac.Write(iv)
	mac.Write(text)
	if !hmac.Equal(mac.Sum(nil), tag) {
		return nil, ErrWrongKey
	}
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(text, text)
	padding := int(text[len(text)-1])
	if padding == 0 || padding > aes.BlockSize {
		return nil, errBitwardenDamaged
	}
	return text[:len(text)-padding], nil
}
