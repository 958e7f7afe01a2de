package transfer

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"horcrux/internal/horcrux/totp"
	"horcrux/manager/transfer/internal/foreign"
	"horcrux/manager/vault"
)

func TestDatesInTheUsualSpellings(t *testing.T) {
	morning, day := time.Date(2020, 2, 13, 9, 0, 0, 0, time.UTC), time.Date(2020, 2, 13, 0, 0, 0, 0, time.UTC)
	for want, spellings := range map[time.Time][]string{
		morning: {
			"2020-02-13 09:00:00Z", "2020-02-13T09:00:00+0000", "2020-02-13T10:30:00.123+01:30", "2020-02-13 04:00:00 -0500", "2020-02-13 10:00:00+01",
			"2020-02-13 09:00:00 UTC", "2020/02/13 9:00", "20200213T090000Z", "2/13/2020 9:00:00 AM", "13.02.2020 09:00", "13/2/20 9:00",
			"Thu, 13 Feb 2020 09:00:00 GMT", "Thu Feb 13 09:00:00 2020", "Thu Feb 13 2020 10:00:00 GMT+0100 (Central European Standard Time)",
			"February 13th, 2020 at 9:00 am", "2020-02-13 10:00:00 +0100 CET", "1581584400", "1581584400000", "1581584400.5", "13226058000000000", "43874.375",
		},
		day: {"2020-02-13", "20200213", "13-Feb-2020", "13-Feb-20", "Feb 13, 2020", "13 February 2020", "2/13/2020 12:00 AM"},
	} {
		for _, spelling := range spellings {
			if r := read(t, "name;password;created\nA;pw;"+spelling).Records[0]; !r.Entry.Created.Equal(want) || r.Warnings != nil {
				t.Errorf("%s: %v, %v", spelling, r.Entry.Created, r.Warnings)
			}
		}
	}
	for other, want := range map[string]time.Month{"13/01/2020": time.February, "01/13/2020": time.January} {
		if got := read(t, "name,password,created\nA,pw,01/02/2020\nB,pw,"+other).Records[0].Entry.Created; got.Month() != want {
			t.Errorf("beside %s, 01/02/2020 is %v", other, got)
		}
	}
	for _, spelling := range []string{"01/02/2020", "last week", "31/02/2020", "2020-02-13 25:00", "7"} {
		r := read(t, "name,password,created\nA,pw,"+spelling).Records[0]
		if e := r.Entry; e.Created.Unix() != 0 || e.Modified.Unix() != 0 || len(r.Warnings) != 1 || e.Fields[0].Value != spelling {
			t.Errorf("%s: %+v", spelling, r)
		}
	}
}

func TestAddressesAndDatesUnderOtherNames(t *testing.T) {
	want := []vault.Entry{
		{Title: "A", URLs: []string{"shop.test"}, Password: "pw", Created: newYear, Modified: newYear},
		{Title: "B", Password: "pw", Fields: []vault.Field{hidden("Adresse", "St.Gallen")}},
	}
	for _, dates := range []string{"Créé le;Modifié le", "Erstellungsdatum;Geändert am", "Added on;Last changed"} {
		if diff := cmp.Diff(want, kept(read(t, "Nom;Mot de passe;Adresse;"+dates+"\nA;pw;shop.test;01.01.2020;01.01.2020\nB;pw;St.Gallen;;"))); diff != "" {
			t.Error(dates, diff)
		}
	}
}

func TestKeePassKeepsTOTPInManyWays(t *testing.T) {
	// The secret and the codes at 59 seconds are those of RFC 6238.
	const secret, inBase32 = "12345678901234567890", "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"
	for fields, want := range map[string]string{
		"otp|key=" + inBase32 + "&amp;step=30&amp;size=8":                       "94287082",
		"otp|key=" + inBase32 + "%3d&amp;type=Totp&amp;otpHashMode=Sha1":        "287082",
		"otp|otpauth://totp/x?secret=" + inBase32 + "&amp;amp;digits=8":         "94287082",
		"TOTP Seed|" + inBase32 + "|TOTP Settings|30;8":                         "94287082",
		"TimeOtp-Secret|" + secret + "|TimeOtp-Length|8":                        "94287082",
		"TimeOtp-Secret-Base32|gezd gnbv gy3t qojq gezd gnbv gy3t qojq":         "287082",
		"TimeOtp-Secret-Base64|MTIzNDU2Nzg5MDEyMzQ1Njc4OTA=":                    "287082",
		"TimeOtp-Secret-Hex|" + fmt.Sprintf("% X", secret):                      "287082",
		"TimeOtp-Algorithm|HMAC-SHA-256|TimeOtp-Secret|" + secret + secret[:12]: "119246",
		"TimeOtp-Secret|" + secret + "|TimeOtp-Period|60":                       "755224",
		"TimeOtp-Secret|" + secret + "|TimeOtp-Epoch|60":                        "",
		"TimeOtp-Secret-Hex|" + inBase32:                                        "",
		"otp|key=" + inBase32 + "&amp;type=Hotp&amp;counter=1":                  "",
		"otp|not enabled": "",
	} {
		text := "<KeePassFile><Root><Group><Entry>"
		for pair := range slices.Chunk(strings.Split(fields, "|"), 2) {
			text += "<String><Key>" + pair[0] + "</Key><Value>" + pair[1] + "</Value></String>"
		}
		r := read(t, text+"</Entry></Group></Root></KeePassFile>").Records[0]
		code, _, _ := totp.Code(r.Entry.TOTP, time.Unix(59, 0))
		if code != want || (want == "") != (len(r.Warnings) == 1 && len(r.Entry.Fields) == 1) {
			t.Errorf("%s: code %q from %+v", fields, code, r)
		}
	}
}

func TestColumnsThatTheUserNames(t *testing.T) {
	want := []vault.Entry{{Title: "Shop", URLs: shop, Password: "pw", Fields: []vault.Field{hidden("PIN", "12")}}}
	for _, c := range []struct {
		columns, text string
		complete      bool
	}{
		{"title,url,password,PIN", "Shop;https://shop.test/;pw;12", true},
		{"title,-,url,password,PIN", "Shop\tx\thttps://shop.test/\tpw\t12", false},
		{"title,url,password,PIN", "Konto,Wo,Geheim,Zahl\nShop,https://shop.test/,pw,12", false},
		{"title=Konto, password=geheim, Wo=url", "Geheim,PIN,Konto,Wo\npw,12,Shop,https://shop.test/", true},
	} {
		file, err := Read(strings.NewReader(c.text), Options{Columns: c.columns})
		if err != nil {
			t.Fatal(c.columns, err)
		}
		if diff := cmp.Diff(want, kept(file)); diff != "" || file.Complete() != c.complete {
			t.Errorf("%s: complete %t, %s", c.columns, file.Complete(), diff)
		}
	}
	for _, columns := range []string{"password", "title,url,password", "password=Nowhere", "what=ever", "title,pasword"} {
		if _, err := Read(strings.NewReader("a,hunter2"), Options{Columns: columns}); err == nil || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: %v", columns, err)
		}
	}
}

func TestPasswordsThatHoldAnotherDelimiter(t *testing.T) {
	for text, doubtful := range map[string]bool{"A;ann;a,b,c,d": false, "sep=;\nA;ann;a,b,c": false, "A;ann;a|b|c": true} {
		file, err := Read(strings.NewReader(text), Options{Columns: "title,username,password"})
		if err != nil {
			t.Fatal(err)
		}
		if r := file.Records[0]; r.Entry.Password != text[strings.LastIndex(text, ";")+1:] || doubtful != (r.Warnings != nil) {
			t.Errorf("%q: %+v", text, r)
		}
	}
}

func TestTOTPSettingsBesideTheSecret(t *testing.T) {
	const secret = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"
	for text, want := range map[string]string{
		"totp,Digits\nA,pw," + secret + ",8":                     "94287082",
		"totp,OTP period,algorithm\nA,pw," + secret + ",60,SHA1": "755224",
		"totp,period,algorithm\nA,pw," + secret + ",monthly,RSA": "287082",
		"totp,interval\nA,pw," + secret + ",60":                  "755224",
		"totp,OTP type\nA,pw," + secret + ",HOTP":                "",
		"totp,algorithm\nA,pw," + secret + ",SHA3":               "",
		"totp\nA,pw,apple-otpauth://totp/x?secret=" + secret:     "287082",
	} {
		r := read(t, "title,password,"+text).Records[0]
		if code, _, _ := totp.Code(r.Entry.TOTP, time.Unix(59, 0)); code != want || (want == "") != (r.Warnings != nil) {
			t.Errorf("%q: code %q, warnings %q", text, code, r.Warnings)
		}
	}
}

func TestWhatKeePassTypesIsKept(t *testing.T) {
	e := read(t, `<KeePassFile><Root><Group><Entry><AutoType><DefaultSequence>{PASSWORD}12</DefaultSequence>
		<Association><KeystrokeSequence>34</KeystrokeSequence></Association></AutoType></Entry></Group></Root></KeePassFile>`).Records[0].Entry
	if diff := cmp.Diff([]vault.Field{hidden("auto-type", "{PASSWORD}12"), hidden("auto-type", "34")}, e.Fields); diff != "" {
		t.Error(diff)
	}
}

func readPassText(t *testing.T, text string) Record {
	t.Helper()
	file, err := convert(foreign.ReadPass([]foreign.PassFile{{Name: "A", Content: []byte(text)}}, 0, foreign.Options{}))
	if err != nil {
		t.Fatal(err)
	}
	return file.Records[0]
}

func TestEachValueOfGopassYAMLStaysWhole(t *testing.T) {
	got := readPassText(t, "pw\n---\n# remark\nuser: 'a#b'\nkey: |\n  one\n\n  user: two\nPIN: 12 #3\ncodes:\n- 4\n- 5\nbank:\n  password: inner\n").Entry
	want := vault.Entry{Title: "A", Username: "a#b", Password: "pw", Notes: "# remark", Fields: []vault.Field{
		hidden("key", "one\n\nuser: two"), hidden("PIN", "12 #3"), hidden("codes", "- 4\n- 5"), hidden("bank", "  password: inner"),
	}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestAFirstLineThatMayNotBeThePassword(t *testing.T) {
	for text, warns := range map[string]bool{
		"old\npassword: pw": true, "gopass://Web/shop": true,
		"\npassword: pw": false, "pw\npassword: pw": false, "a: b": false,
	} {
		if said := readPassText(t, text).Warnings; (said != nil) != warns {
			t.Errorf("%q: %q", text, said)
		}
	}
}
