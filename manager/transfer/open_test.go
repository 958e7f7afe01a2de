//go:build unix

package transfer

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/crypto/argon2"

	"horcrux/internal/testenv"
	"horcrux/manager/vault"
)

const passphrase = "pä ss€"

func given(text string) func() (string, error) { return func() (string, error) { return text, nil } }

func mustRun(t *testing.T, stdin string, args ...string) {
	t.Helper()
	command := exec.Command(args[0], args[1:]...)
	command.Stdin, command.Env = strings.NewReader(stdin), append(os.Environ(), "LC_ALL=C.UTF-8")
	if out, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v: %v\n%s", args, err, out)
	}
}

func TestAPassStore(t *testing.T) {
	testenv.SkipIfQuick(t)
	keys, store := t.TempDir(), t.TempDir()
	t.Setenv("GNUPGHOME", keys)
	t.Setenv("PASSWORD_STORE_DIR", store)
	t.Cleanup(func() { mustRun(t, "", "gpgconf", "--kill", "gpg-agent") })
	if err := os.WriteFile(filepath.Join(keys, "gpg-agent.conf"), []byte("s2k-count 65536\npinentry-program /bin/false\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	mustRun(t, "", "gpg", "--batch", "--passphrase", passphrase, "--quick-generate-key", "ann@mail.test", "future-default")
	mustRun(t, "", "pass", "init", "ann@mail.test")
	for name, content := range map[string]string{
		"Web/shop.test/ann": " p: w \nPIN: 12\nfirst note\n" + seedURI + "\n\nlast note\n",
		"Web/mail.test":     "pw\r\nlogin:bob\r\notpauth: //totp/x?secret=" + seed + "\r\n",
		"gopass":            "pw\nnote\n---\nuser: 007\nurl: 'https://shop.test/'\nkey: |\n  a\n  b\n",
		"id.pem":            "-----BEGIN KEY-----\nComment: x\n-----END KEY-----\n",
		"me@mail.test":      "{\n\"key\": 1}\n",
		"photo":             "\x00\xff",
	} {
		mustRun(t, content, "pass", "insert", "--multiline", name)
	}
	if err := os.WriteFile(filepath.Join(store, "Broken.gpg"), []byte("rubbish"), 0o600); err != nil {
		t.Fatal(err)
	}
	mustRun(t, "", "gpgconf", "--reload", "gpg-agent")

	if _, err := Open(t.Context(), store, Options{}); err == nil || !strings.Contains(err.Error(), "could not ask") {
		t.Errorf("with no way to ask: %v", err)
	}
	if _, err := Open(t.Context(), store, Options{GPGPassphrase: "wrong"}); !errors.Is(err, ErrWrongKey) {
		t.Errorf("with a wrong passphrase: %v", err)
	}
	file, err := Open(t.Context(), store, Options{GPGPassphrase: passphrase})
	if err != nil {
		t.Fatal(err)
	}
	want := []vault.Entry{
		{Title: "mail.test", URLs: []string{"https://mail.test"}, Username: "bob", Password: "pw", TOTP: seedURI, Tags: []string{"Web"}},
		{
			Title: "ann", URLs: []string{"https://shop.test"}, Username: "ann", Password: " p: w ", TOTP: seedURI, Tags: []string{"Web/shop.test"},
			Notes: "first note\n\nlast note", Fields: []vault.Field{hidden("PIN", "12")},
		},
		{Title: "gopass", URLs: shop, Username: "007", Password: "pw", Notes: "note", Fields: []vault.Field{hidden("key", "a\nb")}},
		{Title: "id.pem", Password: "-----BEGIN KEY-----\nComment: x\n-----END KEY-----"},
		{Title: "me@mail.test", Username: "me@mail.test", Password: "{\n\"key\": 1}"},
		{Title: "photo", Fields: []vault.Field{hidden("base64", "AP8=")}},
	}
	if diff := cmp.Diff(want, kept(file)); diff != "" || !file.Encrypted || file.Complete() || file.Records[0].Outcome != Skipped {
		t.Errorf("%+v\n%s", file.Records[0], diff)
	}
}

func TestAKeePassDatabase(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Chdir(t.TempDir())
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	t.Setenv("LC_ALL", "C")
	mustRun(t, passphrase+"\n"+passphrase+"\n", "keepassxc-cli", "db-create", "--set-password", "--set-key-file", "key", "--decryption-time", "100", "./-db")
	mustRun(t, passphrase+"\n<é>\n", "keepassxc-cli", "add", "--key-file", "key", "--password-prompt", "--url", shop[0], "./-db", "Café")

	if _, err := Open(t.Context(), "-db", Options{Passphrase: given(passphrase)}); !errors.Is(err, ErrWrongKey) {
		t.Errorf("without the key file: %v", err)
	}
	file, err := Open(t.Context(), "-db", Options{Passphrase: given(passphrase), KeyFile: "key"})
	if err != nil {
		t.Fatal(err)
	}
	if e := file.Records[0].Entry; e.Title != "Café" || e.Password != "<é>" || e.URLs[0] != shop[0] || e.Created.IsZero() || !file.Encrypted || !file.Complete() {
		t.Errorf("got %+v", file)
	}
}

func sealAsBitwarden(key []byte, text string) string {
	cipherKey, _ := hkdf.Expand(sha256.New, key, "enc", 32)
	macKey, _ := hkdf.Expand(sha256.New, key, "mac", 32)
	block, _ := aes.NewCipher(cipherKey)
	iv, padding := make([]byte, aes.BlockSize), aes.BlockSize-len(text)%aes.BlockSize
	sealed := append([]byte(text), bytes.Repeat([]byte{byte(padding)}, padding)...)
	cipher.NewCBCEncrypter(block, iv).CryptBlocks(sealed, sealed)
	mac := hmac.New(sha256.New, macKey)
	mac.Write(append(iv, sealed...))
	encode := base64.StdEncoding.EncodeToString
	return "2." + encode(iv) + "|" + encode(sealed) + "|" + encode(mac.Sum(nil))
}

func TestAPasswordProtectedBitwardenExport(t *testing.T) {
	hashedSalt := sha256.Sum256([]byte("c2FsdA=="))
	stretched, _ := pbkdf2.Key(sha256.New, passphrase, []byte("c2FsdA=="), 5, 32)
	for settings, key := range map[string][]byte{
		`"kdfType":0,"kdfIterations":5`:                                  stretched,
		`"kdfType":1,"kdfIterations":2,"kdfMemory":1,"kdfParallelism":3`: argon2.IDKey([]byte(passphrase), hashedSalt[:], 2, 1024, 3, 32),
	} {
		text := fmt.Sprintf(`{"encrypted":true,"passwordProtected":true,"salt":"c2FsdA==",%s,"encKeyValidation_DO_NOT_EDIT":%q,"data":%q}`,
			settings, sealAsBitwarden(key, "check"), sealAsBitwarden(key, `{"encrypted":false,"items":[{"name":"Door","login":{"password":"1234"}}]}`))
		open := func(text, passphrase string) (*File, error) {
			return Read(strings.NewReader(text), Options{Passphrase: given(passphrase)})
		}
		if file, err := open(text, passphrase); err != nil || !file.Encrypted || file.Records[0].Entry.Password != "1234" {
			t.Errorf("%s: %+v, %v", settings, file, err)
		}
		if _, err := open(text, "wrong"); !errors.Is(err, ErrWrongKey) {
			t.Errorf("%s with a wrong password: %v", settings, err)
		}
		for damage, want := range map[[2]string]string{{`"data":"2.A`, `"data":"2.B`}: "damaged", {`"kdfIterations":`, `"kdfIterations":9000000`}: "not known"} {
			if _, err := open(strings.Replace(text, damage[0], damage[1], 1), passphrase); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s with %s: %v", settings, damage[1], err)
			}
		}
	}
}
