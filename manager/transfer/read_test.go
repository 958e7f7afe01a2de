package transfer

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"flag"
	"slices"
	"strings"
	"testing"
	"time"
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

const seed = "JBSWY3DPEHPK3PXP"

var (
	shop    = []string{"https://shop.test/"}
	newYear = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
)

var samples = []struct {
	format, text string
	want         []vault.Entry
	skipped      int
}{
	{"Chrome or Edge CSV", "name,url,username,password,note\n" +
		"Shop,https://shop.test/,ann,\" p,\"\"w \",\"two\r\nlines\"\n,android://aGFzaA==@test.shop.app/,ann,pw\nShort,https://shop.test/,bob, pw \n",
		[]vault.Entry{
			{Title: "Shop", URLs: shop, Username: "ann", Password: ` p,"w `, Notes: "two\r\nlines"},
			{Title: "test.shop.app", URLs: []string{"android://aGFzaA==@test.shop.app/"}, Username: "ann", Password: "pw"},
			{Title: "Short", URLs: shop, Username: "bob", Password: " pw "},
		}, 0},
	{"Firefox CSV", "url,username,password,httpRealm,formActionOrigin,guid,timeCreated,timeLastUsed,timePasswordChanged\n" +
		"https://shop.test/,ann,pw,,https://shop.test,{1},1500000000000,1600000000000,1577836800000\n" +
		"chrome://FirefoxAccounts,id,key,Firefox Accounts credentials,,{2},1,1,1\n",
		[]vault.Entry{{URLs: shop, Username: "ann", Password: "pw", Created: newYear, Modified: newYear}}, 1},
	{"Safari CSV", "Title,URL,Username,Password,Notes,OTPAuth\nShop,https://shop.test/,ann,pw,,otpauth://totp/x?secret=" + seed,
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", TOTP: "otpauth://totp/x?secret=" + seed}}, 0},
	{"Bitwarden CSV", "collections,type,name,notes,fields,reprompt,login_uri,login_username,login_password,login_totp\n" +
		"Team,login,Shop,,\"pin: 1\n2\",0,\"https://shop.test/?a=1,2,https://b.test\",ann,pw," + seed,
		[]vault.Entry{{
			Title: "Shop", URLs: []string{"https://shop.test/?a=1,2", "https://b.test"}, Username: "ann", Password: "pw", TOTP: seed,
			Tags: []string{"Team"}, Fields: []vault.Field{{Name: "pin", Value: "1\n2", Hidden: true}},
		}}, 0},
	{"LastPass CSV", "url,username,password,totp,extra,name,grouping,fav\nhttp://sn,,,,text,Memo,Home\\Desk,1\nhttp://group,,,,,,Empty,0\n",
		[]vault.Entry{{Title: "Memo", Notes: "text", Tags: []string{"Home/Desk", "favourite"}}}, 1},
	{"1Password CSV", "Title,Url,Username,Password,OTPAuth,Favorite,Archived,Tags,Notes\nShop,https://shop.test/,ann,,,false,true,a;b,\n",
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Tags: []string{"archived", "a", "b"}}}, 0},
	{"KeePassXC CSV", "Group,Title,Username,Password,URL,Notes,TOTP,Icon,Last Modified,Created\n" +
		"Root/Home,Door,,1234,,,,0,2020-01-01T00:00:00Z,\nRoot/Recycle Bin/Old,Gone,,pw,,,,0,,\n",
		[]vault.Entry{{Title: "Door", Password: "1234", Tags: []string{"Home"}, Modified: newYear}}, 1},
	{"KeePass CSV", `"Account","Login Name","Password","Web Site","Comments"` + "\n" + `"Shop","ann","a\"b\\","https://shop.test/",""`,
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "ann", Password: `a"b\`}}, 0},
	{"Dashlane CSV", zipped(
		"credentials.csv", "username,username2,username3,title,password,note,url,category,otpSecret\nann,a@b.test,,Shop,pw,,https://shop.test/,,\n",
		"securenotes.csv", "title,note\nMemo,text\n"),
		[]vault.Entry{
			{Title: "Shop", URLs: shop, Username: "ann", Password: "pw", Fields: []vault.Field{{Name: "username2", Value: "a@b.test", Hidden: true}}},
			{Title: "Memo", Notes: "text"},
		}, 0},
	{"Proton Pass CSV", "type,name,url,email,username,password,note,totp,createTime,modifyTime,vault\n" +
		`login,Shop,"https://shop.test/, https://b.test/",a@b.test,,pw,,,1577836800,,` + "\n" + `creditCard,Card,,,,,"{""pin"":""12"",""note"":""n""}",,,,`,
		[]vault.Entry{
			{Title: "Shop", URLs: []string{"https://shop.test/", "https://b.test/"}, Username: "a@b.test", Password: "pw", Created: newYear},
			{Title: "Card", Notes: "n", Fields: []vault.Field{{Name: "pin", Value: "12", Hidden: true}}},
		}, 0},
	{"CSV", "Meine Passwörter\n\nKennwort;Webseite;Benutzername;Kunde\na,b;https://shop.test/;ann;7\n;;;\n",
		[]vault.Entry{{URLs: shop, Username: "ann", Password: "a,b", Fields: []vault.Field{{Name: "Kunde", Value: "7", Hidden: true}}}}, 0},
	{"Bitwarden JSON", `{"encrypted":false,"folders":null,"collections":[{"id":"c","name":"Team"}],"items":[
		{"name":"Shop","notes":null,"folderId":null,"collectionIds":["c"],"fields":[{"name":"n","value":7,"type":0},{"name":null,"value":null}],
		 "passwordHistory":[{"password":"old","lastUsedDate":"2020-01-01T00:00:00.000Z"}],
		 "login":{"username":null,"password":" pw","totp":null,"uris":[{"uri":"https://shop.test/"},{"uri":null},{"uri":"^b.*","match":4}]}},
		{"name":"Card","login":null,"card":{"number":"4111","code":null}},
		{"name":"Gone","deletedDate":"2021-01-01T00:00:00Z"}, {"name":"Odd","login":[]}, null]}`,
		[]vault.Entry{
			{
				Title: "Shop", URLs: shop, Password: " pw", Tags: []string{"Team"}, History: []vault.OldPassword{{Password: "old", Replaced: newYear}},
				Fields: []vault.Field{{Name: "URL pattern", Value: "^b.*", Hidden: true}, {Name: "n", Value: "7"}},
			},
			{Title: "Card", Fields: []vault.Field{{Name: "number", Value: "4111", Hidden: true}}},
		}, 3},
	{"1Password 1PUX", zipped("export.attributes", "{}", "files/a.csv", "x", "export.data", `{"accounts":[{"vaults":[{"attrs":{"name":"Home"},"items":[
		{"createdAt":1577836800,"overview":{"title":"Shop","url":"https://shop.test/"},"details":{
		 "loginFields":[{"designation":"username","value":"ann"},{"designation":"password","value":"pw"},{"fieldType":"B","value":"Go"}],
		 "sections":[{"fields":[{"title":"code","value":{"totp":"`+seed+`"}},{"title":"born","value":{"date":1577836800}}]}]}},
		{"item":{"trashed":true,"overview":{"title":"Gone"}}}]}]}]}`),
		[]vault.Entry{{
			Title: "Shop", URLs: shop, Username: "ann", Password: "pw", TOTP: seed, Tags: []string{"Home"}, Created: newYear,
			Fields: []vault.Field{{Name: "born", Value: "2020-01-01", Hidden: true}},
		}}, 1},
	{"Proton Pass JSON", zipped("Proton Pass/data.json", `{"encrypted":false,"vaults":{"v":{"name":"Home","items":[
		{"state":1,"data":{"metadata":{"name":"Shop"},"content":{"itemEmail":"a@b.test","itemUsername":"","password":"pw","urls":["https://shop.test/"]}}},
		{"state":2,"data":{"metadata":{"name":"Gone"}}}]}}}`),
		[]vault.Entry{{Title: "Shop", URLs: shop, Username: "a@b.test", Password: "pw", Tags: []string{"Home"}}}, 1},
	{"KeePass XML", `<?xml version="1.0" encoding="utf-8"?><KeePassFile><Meta><RecycleBinUUID>Ymlu</RecycleBinUUID></Meta><Root><Group><Name>Root</Name>
		<Entry><String><Key>Title</Key><Value>Clone</Value></String>
		 <String><Key>Password</Key><Value>{REF:P@I:00000000000000000000000000000001}</Value></String></Entry>
		<Group><Name>Home</Name><Entry><UUID>AAAAAAAAAAAAAAAAAAAAAQ==</UUID><Times><LastModificationTime>ANid1Q4AAAA=</LastModificationTime></Times>
		 <String><Key>URL</Key><Value>https://shop.test/</Value></String><String><Key>Password</Key><Value> a&amp;b </Value></String>
		 <History><Entry><String><Key>Password</Key><Value>old</Value></String></Entry></History></Entry></Group>
		<Group><UUID>Ymlu</UUID><Name>Müll</Name><Group><Entry><String><Key>Title</Key><Value>Gone</Value></String></Entry></Group></Group>
		</Group></Root></KeePassFile>`,
		[]vault.Entry{
			{Title: "Clone", Password: " a&b "},
			{URLs: shop, Password: " a&b ", Tags: []string{"Home"}, Modified: newYear, History: []vault.OldPassword{{Password: "old", Replaced: newYear}}},
		}, 1},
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
		"unmarked UTF-16": {unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "", "pä€😀", false},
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
		{"name,password\nA,p\ufffdw", "p\ufffdw", "U+FFFD"},
		{"name,password\nA,hunter,2", "hunter", "more cells"},
		{"name,password\nA,\"hunter\"2", `"hunter"2`, "stray quote"},
		{"name,password,totp\nA,hunter,1019", "hunter", "gives no codes"},
		{`{"items":[{"name":"A","login":{"password":"hunter","fido2Credentials":[{}]}}]}`, "hunter", "passkeys"},
	} {
		r := read(t, c.text).Records[0]
		if said := strings.Join(r.Warnings, "\n"); r.Entry.Password != c.password || !strings.Contains(said, c.warning) || strings.Contains(said, c.password) {
			t.Errorf("%q: password %q, warnings %q", c.text, r.Entry.Password, said)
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
		"\x03\xd9\xa2\x9a\x67\xfb\x4b\xb5": "Export > XML",
		`{"encrypted":true,"items":[]}`:    "not .json (Encrypted)",
		`{"encrypted":true,"passwordProtected":true,"data":"x"}`: "not .json (Encrypted)",
		zipped("Proton Pass/data.pgp", "x"):                      "Proton Pass",
		zipped("[Content_Types].xml", "x"):                       "save it as CSV",
		zipped("export.data", "{}")[:40]:                         "damaged",
		"shop.test,ann,hunter2\n":                                "names its columns",
		"{\"items\":[\n{\"name\":hunter2}]}":                     "line 2",
		`{"format":"horcrux","version":2}`:                       "upgrade",
		"<KeePassFile><Root>":                                    "cut short",
		"age-encryption.org/v1\n":                                "no key",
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
