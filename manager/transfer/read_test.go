package transfer

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"flag"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"horcrux/manager/vault"
)

func init() {
	_ = flag.Set("rapid.seed", "1") // the command line overrides it
}

// fataler is what the helpers need of both testing.T and rapid.T.
type fataler interface {
	Helper()
	Fatal(...any)
}

func read(t fataler, text string) *File {
	t.Helper()
	file, err := Read(strings.NewReader(text), Options{})
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// kept returns the entries that an empty vault would gain.
func kept(file *File) (entries []vault.Entry) {
	for _, r := range file.Records {
		if r.Outcome != Skipped {
			entries = append(entries, r.Entry)
		}
	}
	return entries
}

func zipped(namesAndTexts ...string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for pair := range slices.Chunk(namesAndTexts, 2) {
		member, _ := archive.Create(pair[0])
		_, _ = member.Write([]byte(pair[1]))
	}
	_ = archive.Close()
	return out.String()
}

func TestEachManagersExport(t *testing.T) {
	for _, sample := range samples {
		t.Run(sample.format, func(t *testing.T) {
			file := read(t, sample.text)
			if diff := cmp.Diff(sample.want, kept(file)); diff != "" {
				t.Error(diff)
			}
			if skipped := len(file.Records) - len(kept(file)); file.Format != sample.format || skipped != sample.skipped {
				t.Errorf("read as %s with %d skipped, want %d", file.Format, skipped, sample.skipped)
			}
		})
	}
}

func TestEncodings(t *testing.T) {
	for name, c := range map[string]struct {
		encoding        encoding.Encoding
		label, password string
		warns           bool
	}{
		"BOM":             {unicode.UTF8BOM, "", "pä€😀", false},
		"UTF-16":          {unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "", "pä€😀", false},
		"unmarked UTF-16": {unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "", "пароль€😀", false},
		"Western":         {charmap.Windows1252, "", "pä€", true},
		"Cyrillic":        {charmap.Windows1251, "", "пароль", true},
		"named":           {japanese.ShiftJIS, "shift_jis", "秘密", false},
	} {
		text, _ := c.encoding.NewEncoder().String("name;password\r\nA;" + c.password + "\r\nB;ascii\r\n")
		file, err := Read(strings.NewReader(text), Options{Encoding: c.label})
		if err != nil {
			t.Fatal(name, err)
		}
		if a, b := file.Records[0], file.Records[1]; a.Entry.Password != c.password || (a.Warnings != nil) != c.warns || b.Warnings != nil {
			t.Errorf("%s: %+v", name, file.Records)
		}
	}
}

func TestAGuessThatTouchesAnySecretNamesTheFlag(t *testing.T) {
	for _, text := range []string{
		`{"items":[{"name":"A","login":{},"passwordHistory":[{"password":"é"}]}]}`,
		`{"items":[{"name":"A","login":{"totp":"key=é&encoding=utf8"}}]}`,
		`{"format":"horcrux","version":1,"entries":[{"title":"A","password":"é"}]}`,
	} {
		file := read(t, strings.ReplaceAll(text, "é", "\xe9"))
		if said := strings.Join(append(file.Warnings, file.Records[0].Warnings...), "\n"); !strings.Contains(said, "--encoding") {
			t.Errorf("%s: got %q", text, said)
		}
	}
}

func TestAMarkdownFenceChangesNothing(t *testing.T) {
	for _, text := range []string{bitwardenWith(""), keePassFile(keePassTargets), "otpauth://totp/A?secret=" + seed} {
		if diff := cmp.Diff(kept(read(t, text)), kept(read(t, "```text\r\n"+text+"\r\n```\r\n"))); diff != "" {
			t.Error(diff)
		}
	}
	const table = "name,password,note\nA,pw,\"```\ncode\n```\"\n"
	want := kept(read(t, table))
	for _, text := range []string{"```csv\n" + table + "```", "Here it is:\n~~~~\n" + table + "~~~~,,\nThat is all.\n"} {
		if diff := cmp.Diff(want, kept(read(t, text))); diff != "" {
			t.Error(diff)
		}
	}
}

func TestXMLIsReadInTheEncodingThatItDeclares(t *testing.T) {
	text, _ := japanese.ShiftJIS.NewEncoder().String(`<?xml version="1.0" encoding="Shift_JIS"?><KeePassFile><Root><Group>
		<Entry><String><Key>Password</Key><Value>秘密</Value></String></Entry></Group></Root></KeePassFile>`)
	if r := read(t, text).Records[0]; r.Entry.Password != "秘密" || r.Warnings != nil {
		t.Errorf("got %+v", r)
	}
}

func TestDoubtfulValuesAreKeptAndNamed(t *testing.T) {
	for _, c := range []struct{ text, password, warning string }{
		{"url,username,password,extra,name,grouping\n,,a&amp;b,,A,", "a&amp;b", "LastPass"},
		{"name,password\nA,1.23457E+11", "1.23457E+11", "spreadsheet"},
		{"name,password\nA,#¿NOMBRE?", "#¿NOMBRE?", "spreadsheet"},
		{"name,password\nA,12-Mar", "12-Mar", "spreadsheet"},
		{"Website,admin,password\nBank,otto,hunter", "hunter", "if it is an entry"},
		{"Home,Bank,otto,hunter,https://bank.test,,", "hunter", "read as Keeper's"},
		{"url,username,password,extra,name,grouping\n,,,\"NoteType:Server\nPassword:a&amp;b\nNotes:\nPassword:old\",A,", "a&amp;b", "LastPass"},
		{"name,password\nA,p\ufffdw", "p\ufffdw", "U+FFFD"},
		{"name,password\nA,hunter,2", "hunter", "more cells"},
		{"name,password,note\nA,hunter,2,\nB,pw,", "hunter", "more cells"},
		{"name,password,note\nA,hunter,,\nB,pw,", "hunter", "more cells"},
		{"name,url,username,password\nA,ann,hunter,https://a.test", "https://a.test", "another order"},
		{"name,password\nA,••••••", "••••••", "stars or dots"},
		{"name,password\nA,'=hunter", "'=hunter", "apostrophe"},
		{"name,password\nA,\"hunter\"2", `"hunter"2`, "stray quote"},
		{"name,password,totp\nA,hunter,1019", "hunter", "gives no codes"},
		{"name,password,totp\nA,hunter,via SMS", "hunter", "gives no codes"},
		{"name,password,totp\nA,hunter,Google", "hunter", "gives no codes"},
		{"Group,Title,Username,Password\nRoot,A,ann,hunter{TOTP}", "hunter{TOTP}", "KeePass reference"},
		{`{"items":[{"title":"A","fields":[{"label":"","type":"password","value":"hunter","history":[{"encrypted":true,"value":"0f"}]}]}]}`, "hunter", "encrypted old"},
		{`{"items":[{"name":"A","login":{"password":"hunter","fido2Credentials":[{}]}}]}`, "hunter", "passkeys"},
	} {
		r := read(t, c.text).Records[0]
		if said := strings.Join(r.Warnings, "\n"); r.Entry.Password != c.password || !strings.Contains(said, c.warning) || strings.Contains(said, c.password) {
			t.Errorf("%q: password %q, warnings %q", c.text, r.Entry.Password, said)
		}
	}
}

func TestARowIsMeasuredAgainstTheOthers(t *testing.T) {
	for rows, warns := range map[string]bool{
		"A,pw,\nB,hunt":      true,
		"A,pw,\nB,hunter\n":  false,
		"A,pw\nB,pw,\nC,pw":  false,
		"A,pw,,\nB,hunter,,": false,
		"A,pw,\nname,url,username,password\nB,,ann,pw": false,
	} {
		records := read(t, "name,password,note\n"+rows).Records
		if said := records[len(records)-1].Warnings; (said != nil) != warns {
			t.Errorf("%q: %q", rows, said)
		}
	}
}

func TestABadRowCostsOnlyItself(t *testing.T) {
	file := read(t, "name,password,note\nA,1,\"x\ny\"\nHuge,2,"+strings.Repeat("n", vault.MaxEntryBytes)+"\nOpen,\"3\nB,4\n")
	var got []string
	for _, r := range file.Records {
		got = append(got, r.Where+" "+string(r.Outcome))
	}
	if diff := cmp.Diff([]string{"line 2 ", "line 4 skipped", "line 5 skipped", "line 6 "}, got); diff != "" {
		t.Error(diff)
	}
}

func TestUnreadableFilesSayWhatToDo(t *testing.T) {
	for text, advice := range map[string]string{
		"":                                 "empty",
		"\x03\xd9\xa2\x9a\x67\xfb\x4b\xb5": "name the file itself",
		`{"encrypted":true,"items":[]}`:    "Password protected",
		`{"encrypted":true,"passwordProtected":true,"data":"x"}`:                              "Password protected",
		zipped("Proton Pass/data.pgp", "x"):                                                   "Proton Pass",
		zipped("[Content_Types].xml", "x"):                                                    "save it as CSV",
		zipped("export.data", "{}")[:40]:                                                      "damaged",
		"shop.test,ann,hunter2\n":                                                             "names its columns",
		"{\"items\":[\n{\"name\":hunter2}]}":                                                  "line 2",
		`{"format":"horcrux","version":2}`:                                                    "upgrade",
		"<KeePassFile><Root>":                                                                 "cut short",
		`{"accounts":[{"note":"hunter2"}]}`:                                                   "not in the shape",
		`{"items":["hunter2"],"vaults":7}`:                                                    "not in the shape",
		`{"version":1,"header":{"slots":[]},"db":"hunter2"}`:                                  "encrypted Aegis",
		`{"format":"horcrux","version":1}`:                                                    "no list of entries",
		"<passwordsafe><entry>hunter2</entry></passwordsafe>":                                 "Password Safe",
		"Mail,ann,password,hunter2\n":                                                         "one row",
		"A,ann,hunter2,x\nB,bob,x,y\nMail,user,password,z\nC,a,b,c":                           "--columns",
		strings.Repeat(`{"a":`, 300):                                                          "deep",
		"// saved\n{\n\"items\":[]}":                                                          "JSON with other text",
		"Title,Value,Field\nA,hunter2,Password":                                               "--columns",
		"G,Web,A,,https://a.test,ann,hunter2\nG,Web,B,,https://b.test,ann,hunter3":            "--columns",
		"nickname,tags,cvv\nVisa,,hunter2":                                                    "no column of it is known to hold a password",
		"Websites\nName: A\nPassword: hunter,2":                                               "labelled lines",
		`{"folders":[{"name":"F","items":[{"name":"A","key":"hunter2"}]}],"items":[]}`:        "not in the shape",
		`{"services":[{"name":"A","secret":"hunter2","otp":{"digits":8}}],"schemaVersion":4}`: "2FAS",
		`[{"issuer":"A","account":"ann","secret":"hunter2","timer":"60"}]`:                    "authenticator's backup",
		"name,secret,digits\nA,hunter2,8":                                                     "totp=secret",
		strings.Join(strings.Split("name,password\n\xd8,hunter2\n", ""), "\x00") + "\x00":     "--encoding utf-16le",
		"age-encryption.org/v1\n":                                                             "no key",
	} {
		_, err := Read(strings.NewReader(text), Options{})
		if err == nil || !strings.Contains(err.Error(), advice) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%q: got %v, want %q", text, err, advice)
		}
	}
}

var awkward = rapid.StringOf(rapid.RuneFrom([]rune("ab =+,;|\t\"'\\\n&<é😀")))

func TestSecretsComeThroughByteForByte(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := vault.Entry{Title: "A", Username: awkward.Draw(t, "username"), Password: awkward.Draw(t, "password"), Notes: awkward.Draw(t, "note")}
		columns := rapid.Permutation([][2]string{{"name", "A"}, {"username", want.Username}, {"password", want.Password}, {"note", want.Notes}}).Draw(t, "order")
		rows := make([][]string, 2)
		for _, column := range columns {
			rows[0], rows[1] = append(rows[0], column[0]), append(rows[1], column[1])
		}
		var text strings.Builder
		writer := csv.NewWriter(&text)
		writer.Comma = rapid.SampledFrom([]rune(",;\t")).Draw(t, "delimiter")
		_ = writer.WriteAll(rows)
		if diff := cmp.Diff([]vault.Entry{want}, kept(read(t, text.String()))); diff != "" {
			t.Fatal(diff)
		}
	})
}

func FuzzRead(f *testing.F) {
	for _, sample := range samples {
		f.Add(sample.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		file, err := Read(strings.NewReader(text), Options{})
		if err != nil {
			return
		}
		for _, e := range kept(file) {
			if e.Name() == "" || !utf8.ValidString(e.Title+e.Username+e.Password+e.Notes+strings.Join(e.URLs, "")) {
				t.Errorf("the vault would refuse %+v", e)
			}
		}
		held := apply(nil, planned(t, text, nil, KeepVault))
		if again := planned(t, text, held, KeepVault); len(again) > 0 {
			t.Errorf("a second import makes %d changes", len(again))
		}
	})
}
