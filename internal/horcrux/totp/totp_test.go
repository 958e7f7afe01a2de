package totp

import (
	"encoding/base32"
	"encoding/base64"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

func key(length int) string {
	return base32.StdEncoding.EncodeToString([]byte(strings.Repeat("1234567890", 7)[:length]))
}

// The vectors of RFC 6238, appendix B.
func TestRFC6238(t *testing.T) {
	uris := []string{
		"otpauth://totp/x?digits=8&secret=" + key(20),
		"otpauth://totp/x?digits=8&algorithm=SHA256&secret=" + key(32),
		"otpauth://totp/x?digits=8&algorithm=sha-512&secret=" + key(64),
	}
	for seconds, codes := range map[int64][3]string{
		59:          {"94287082", "46119246", "90693936"},
		1111111109:  {"07081804", "68084774", "25091201"},
		1111111111:  {"14050471", "67062674", "99943326"},
		1234567890:  {"89005924", "91819424", "93441116"},
		2000000000:  {"69279037", "90698825", "38618901"},
		20000000000: {"65353130", "77737706", "47863826"},
	} {
		for i, uri := range uris {
			if got, _, err := Code(uri, time.Unix(seconds, 0)); got != codes[i] {
				t.Errorf("%s at %d: got %s, %v; want %s", uri, seconds, got, err, codes[i])
			}
		}
	}
}

func TestSecretsAsPeoplePasteThem(t *testing.T) {
	for _, secret := range []string{
		key(20), key(20) + "A", " gezd gnbv gy3t qojq-gezd gnbv gy3t qojq\n", "OTPAUTH://TOTP/100% who? me?Secret=" + key(20) + "&issuer=A%",
	} {
		if code, left, err := Code(secret, time.Unix(59, 0)); code != "287082" || left != time.Second {
			t.Errorf("%q: %s for %s, %v", secret, code, left, err)
		}
	}
	if code, left, _ := Code("otpauth://totp/?period=60&secret="+key(20), time.Unix(70, 0)); code != "287082" || left != 50*time.Second {
		t.Errorf("a period of a minute: %s for %s", code, left)
	}
	for _, secret := range []string{"steam://" + key(20), "otpauth://totp/Steam:ann?issuer=Steam&secret=" + key(20)} {
		if code, _, err := Code(secret, time.Unix(59, 0)); !regexp.MustCompile(`^[2-9B-Y]{5}$`).MatchString(code) {
			t.Errorf("%s: %s, %v", secret, code, err)
		}
	}
}

func TestSettingsAsPeopleHaveThem(t *testing.T) {
	uri := "otpauth://totp/x?secret=" + key(20)
	for _, secret := range []string{
		uri + "&amp;digits=8&amp;period=60", uri + "&amp;amp;digits=8&#38;period=60", uri + `\u0026digits=8;period=60`,
		uri + "&b=032b75&t0=0&issuer=A&B&image=https://a.test/i.png&digits=8&period=60", "key=" + key(20) + "&size=8&step=60",
	} {
		for _, form := range []string{secret, Standard(secret)} {
			if code, _, err := Code(form, time.Unix(119, 0)); code != "94287082" {
				t.Errorf("%s: %s, %v", form, code, err)
			}
		}
		if standard := Standard(secret); !strings.HasPrefix(standard, "otpauth://totp/") || strings.Contains(standard, "amp;") {
			t.Errorf("%s became %s", secret, standard)
		}
	}
}

func TestUnusableSecrets(t *testing.T) {
	const uri = "otpauth://totp/x?secret=GEZDGNBV"
	for secret, want := range map[string]string{
		"": "base32", "1019": "base32", "234 567": "a code", "otpauth://totp/x": "base32", "otpauth://hotp/x?secret=GEZDGNBV": "only",
		uri + "&period=0": "period", uri + "&digits=99": "digits", uri + "&algorithm=MD5": "algorithm",
		uri + "&t0=5": "1970", uri + "&digits=6&digits=8": "two values", uri + "&encoder=yandex": "encoder", uri + "&digits=8%": "digits",
		uri + "&issuer=A%26digits%3D8": "escaped", "key=GEZDGNBV&type=Hotp": "time-based", "key=GEZDGNBV&encoding=hex": "encoding",
	} {
		if _, _, err := Code(secret, time.Now()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q", secret, err, want)
		}
	}
}

// transferCode encodes accounts of Acme's with the key of RFC 6238. Each is the fields that follow its name.
func transferCode(accounts ...string) string {
	var payload []byte
	for _, settings := range accounts {
		payload = protowire.AppendString(append(payload, 0x0a), "\x0a\x1412345678901234567890\x1a\x04Acme\x12\x08Acme:ann"+settings)
	}
	return "otpauth-migration://offline?data=" + url.QueryEscape(base64.StdEncoding.EncodeToString(append(payload, 0x10, 1, 0x18, 2)))
}

func TestTransferCodes(t *testing.T) {
	const eightDigits, counted = "\x20\x01\x28\x02\x30\x02", "\x30\x01\x38\x07"
	for secret, want := range map[string]string{
		transferCode(""): "287082", transferCode(eightDigits): "94287082", transferCode(counted): "only otpauth://totp",
		transferCode("\x20\x09"): "algorithm", transferCode("", ""): "2 accounts", transferCode("")[:60]: "cut short",
	} {
		if code, _, err := Code(Standard(secret), time.Unix(59, 0)); !strings.Contains(fmt.Sprint(code, err), want) {
			t.Errorf("%s: %s, %v; want %s", secret, code, err, want)
		}
	}
	got, err := ReadTransfer(transferCode(counted))
	if want := "otpauth://hotp/Acme:ann?algorithm=SHA1&counter=7&digits=6&issuer=Acme&secret=" + key(20); err != nil || got.URIs[0] != want || got.Size != 2 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzCode(f *testing.F) {
	f.Add(transferCode(""))
	f.Add("otpauth://totp/x?secret=GEZDGNBV&period=30&digits=8&algorithm=SHA256")
	f.Fuzz(func(t *testing.T, secret string) {
		if code, left, err := Code(secret, time.Unix(59, 0)); err == nil && (len(code) < 5 || len(code) > 9 || left <= 0) {
			t.Fatalf("%q for %s", code, left)
		}
		before, _, _ := Code(secret, time.Unix(59, 0))
		if after, _, _ := Code(Standard(secret), time.Unix(59, 0)); after != before {
			t.Fatalf("%q, and %q from %q", before, after, Standard(secret))
		}
	})
}

func TestCodesAsScannersGiveThem(t *testing.T) {
	const transfer = "otpauth-migration://offline?data=ChYKFDEyMzQ1Njc4OTAxMjM0NTY3ODkwEAE"
	for _, secret := range []string{"QR-Code:otpauth://totp/x?secret=" + key(20), "QR-Code:" + transfer + "%3D\n", transfer + "%253D"} {
		if code, _, err := Code(secret, time.Unix(59, 0)); code != "287082" || !strings.HasPrefix(Standard(secret), "otpauth://") {
			t.Errorf("%q: %s, %v", secret, code, err)
		}
	}
}
