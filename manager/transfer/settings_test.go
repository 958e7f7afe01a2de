package transfer

import (
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"horcrux/internal/testenv"
	"horcrux/manager/transfer/internal/foreign"
	"horcrux/manager/vault"
)

func bitwardenWith(uris string) string {
	return `{"items":[{"name":"A","login":{"password":"pw","uris":[` + uris + `]}}]}`
}

// keePassEntry has an ID of one repeated byte, and strings that are given as KEY=VALUE.
func keePassEntry(id byte, more string, pairs ...string) string {
	text := "<Entry><UUID>" + base64.StdEncoding.EncodeToString([]byte(strings.Repeat(string(id), 16))) + "</UUID>" + more
	for _, pair := range pairs {
		key, value, _ := strings.Cut(pair, "=")
		text += "<String><Key>" + key + "</Key><Value>" + value + "</Value></String>"
	}
	return text + "</Entry>"
}

func keePassFile(content ...string) string {
	return "<KeePassFile><Root><Group><UUID>Z2dnZ2dnZ2dnZ2dnZ2dnZw==</UUID><Name>Root</Name>" + strings.Join(content, "") + "</Group></Root></KeePassFile>"
}

func TestAPasswordGoesToNoHostThatItDidNotGoToBefore(t *testing.T) {
	setting := func(key, value string) string {
		return "<CustomData><Item><Key>" + key + "</Key><Value>" + value + "</Value></Item></CustomData>"
	}
	onePassword := `{"accounts":[{"vaults":[{"items":[{"overview":{"title":"A","url":"a.test","urls":[{"url":"a.test","mode":%q}]}}]}]}]}`
	proton := "name,url,autofillUrls,password,createTime,modifyTime\nA,,\"[{\"\"url\"\":\"\"a.test\"\",\"\"mode\"\":%d}]\",pw,,"
	for _, c := range []struct{ text, want, warning string }{
		{bitwardenWith(`{"uri":"a.test","match":null},{"uri":"b.test","match":0}`), "[a.test b.test] ", ""},
		{bitwardenWith(`{"uri":"a.test","match":1}`), "[a.test] host", ""},
		{bitwardenWith(`{"uri":"a.test/x","match":2}`), "[a.test/x] host", "path"},
		{bitwardenWith(`{"uri":"a.test","match":3},{"uri":"b.test"}`), "[a.test b.test] host", "whole site"},
		{bitwardenWith(`{"uri":"androidapp://test.a","match":3},{"uri":"a.test"}`), "[androidapp://test.a a.test] ", ""},
		{bitwardenWith(`{"uri":"androidapp://test.a"},{"uri":"a.test","match":1}`), "[androidapp://test.a a.test] host", ""},
		{`{"typeName":"webforms.WebForm","title":"A","location":"a.test","openContents":{"scope":"Never"}}`, "[] ", ""},
		{bitwardenWith(`{"uri":"a.test","match":4}`), "[] ", "pattern"},
		{bitwardenWith(`{"uri":"a.test","match":5},{"uri":"b.test"}`), "[b.test] ", ""},
		{bitwardenWith(`{"uri":"a.test"},{"uri":"forum.a.test","match":5}`), "[a.test] host", "whole site"},
		{bitwardenWith(`{"uri":"a.test","match":9}`), "[a.test] host", "not understood"},
		{"name,reprompt,login_uri,login_username,login_password\nA,1,a.test,,pw", "[a.test] ", "master password"},
		{fmt.Sprintf(onePassword, "host"), "[a.test] host", ""},
		{fmt.Sprintf(onePassword, "never"), "[] ", ""},
		{fmt.Sprintf(proton, 0), "[a.test] ", ""},
		{fmt.Sprintf(proton, 2), "[] ", ""},
		{fmt.Sprintf(proton, 6), "[a.test] host", "path"},
		{keePassFile(setting("BrowserHideEntry", "true"), keePassEntry(1, "", "Title=A", "URL=a.test")), "[] ", ""},
		{keePassFile(keePassEntry(1, setting("KeePassXC-Browser Settings", `{"Deny":["x.a.test"]}`), "URL=a.test")), "[a.test] host", "whole site"},
		{keePassFile(keePassEntry(1, setting("BrowserOnlyHttpAuth", "true"), `KP2A_URL="https://a.test/"`)), "[https://a.test/] host", "OnlyHttpAuth"},
	} {
		r := read(t, c.text).Records[0]
		said := strings.Join(r.Warnings, "\n")
		if got := fmt.Sprintf("%v %s", r.Entry.URLs, r.Entry.Match); got != c.want || !strings.Contains(said, c.warning) || c.warning == "" && said != "" {
			t.Errorf("%s: got %s with %q", c.text, got, said)
		}
	}
}

func TestImportingAgainKeepsAnAccountToItsHost(t *testing.T) {
	file := read(t, bitwardenWith(`{"uri":"a.test","match":1}`))
	file.Plan([]vault.Entry{{Title: "A", URLs: []string{"a.test"}, Password: "pw"}}, KeepVault)
	if r := file.Records[0]; r.Outcome != Updated || r.Change.New.Match != vault.MatchHost {
		t.Errorf("got %+v", r)
	}
}

var keePassTargets = keePassEntry(1, "", "Title=Directory", "UserName=ada", "Password=first", "URL=https://dir.test/", "Notes=memo", "PIN=12") +
	keePassEntry(2, "", "Title=Directory", "Password=second") + keePassEntry(3, "", "Title=Chain", "Password={S:Own}", "Own=chained")

func TestPlaceholdersAreFilledAsKeePassXCFillsThem(t *testing.T) {
	const password = "{REF:P@T:Directory} {REF:U@A:https://dir.test/} {REF:N@P:first} {REF:A@N:memo} {REF:T@O:12} {REF:I@U:ada} " +
		"{REF:P@I:02020202020202020202020202020202} {REF:P@T:Chain} {TITLE}{username}{S:Room} {URL:HOST}:{URL:PORT}{URL:PATH} {x}{}"
	const want = "first ada memo https://dir.test/ Directory 01010101010101010101010101010101 second chained Mailbob7 mail.test:81/in {x}{}"
	text := keePassFile(keePassEntry(4, "", "Title=Mail", "UserName=bob", "Password="+password, "URL=https://mail.test:81/in", "Room=7"), keePassTargets)
	if r := read(t, text).Records[0]; r.Entry.Password != want || r.Warnings != nil {
		t.Errorf("got %q, %q", r.Entry.Password, r.Warnings)
	}
	testenv.SkipIfQuick(t)
	t.Chdir(t.TempDir())
	if err := os.WriteFile("k.xml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	const script = "keepassxc-cli import -q -t 100 --set-key-file key k.xml k.kdbx >&2 && keepassxc-cli show -q -k key --no-password -s -a Password k.kdbx Mail"
	if shown, err := exec.Command("sh", "-c", script).Output(); err != nil || string(shown) != want+"\n" {
		t.Errorf("keepassxc-cli shows %q, %v", shown, err)
	}
}

func TestAPlaceholderThatCannotBeFilledIsKeptAndNamed(t *testing.T) {
	for _, pair := range []string{
		"Password={TITLE}{REF:P@T:Nobody}", "Password={PASSWORD}", "Password={S:None}", "Password={TOTP}", "Password={URL:PORT}",
		"Title={REF:P@T:Directory}", "URL=cmd://ssh {REF:P@T:Chain}",
	} {
		r := read(t, keePassFile(keePassEntry(4, "", pair), keePassTargets)).Records[0]
		if _, value, _ := strings.Cut(pair, "="); !strings.Contains(fmt.Sprint(r.Entry), value) || len(r.Warnings) != 1 {
			t.Errorf("%s: got %+v", pair, r)
		}
	}
}

func TestPassFilesWithoutTheCustomaryShape(t *testing.T) {
	for _, c := range []struct{ name, text, username, password string }{
		{"web/forge.test/ada", "pw\nemail: a@mail.test", "ada", "pw"},
		{"web/forge.test/work", "pw\nemail: a@mail.test\nlogin: ada", "ada", "pw"},
		{"Forge/ada", "pw\nurl: https://forge.test", "ada", "pw"},
		{"Work/Forge", "pw\nurl: https://forge.test", "", "pw"},
		{"forge", "pw\nemail: a@mail.test", "a@mail.test", "pw"},
		{"one", "Name: Forge\nUsername: ada\nPassword: p: w", "ada", "p: w"},
		{"one", "Customer no: 7\nPassword: pw", "", "pw"},
		{"one", "---\nuser: ada\npassword: 'pw'", "ada", "pw"},
		{"one", "pass:word\nuser: ada", "ada", "pass:word"},
		{"one", "x7: y\nuser: ada", "ada", "x7: y"},
	} {
		file, err := convert(foreign.ReadPass([]foreign.PassFile{{Name: c.name, Content: []byte(c.text)}}, 0, foreign.Options{}))
		if r := file.Records[0]; err != nil || r.Entry.Username != c.username || r.Entry.Password != c.password || r.Warnings != nil {
			t.Errorf("%s with %q: got %+v, %v", c.name, c.text, r, err)
		}
	}
}

func TestATransferThatLacksACodeIsNotComplete(t *testing.T) {
	code := func(index string) string {
		payload := "\x0a\x13\x0a\x0a1234567890\x12\x01" + index + "\x1a\x02Co\x18\x02\x20" + index
		return "QR-Code:otpauth-migration://offline?data=" + base64.StdEncoding.EncodeToString([]byte(payload)) + "\r\n"
	}
	for text, complete := range map[string]bool{code("a") + code("a"): false, code("a") + code("b"): true} {
		file := read(t, text)
		if e := file.Records[0].Entry; file.Complete() != complete || e.Title != "Co" || e.Username != "a" || !strings.HasSuffix(e.TOTP, "GEZDGNBVGY3TQOJQ") {
			t.Errorf("%s: got %+v", text, file)
		}
	}
}

func TestAnExchangeCollectionMayHoldAnotherAccountsItem(t *testing.T) {
	entries := kept(read(t, `{"exporterRpId":"x.test","accounts":[
		{"id":"a","items":[{"id":"1","title":"Own","subtitle":"x"}],"collections":[{"title":"Team","items":[{"item":"1","account":"b"}]}]},
		{"id":"b","items":[{"id":"1","title":"Shared","credentials":[{"type":"ssh-key","privateKey":"-_8"}]}]}]}`))
	if own, shared := entries[0], entries[len(entries)-1]; len(entries) != 2 || own.Tags != nil || fmt.Sprint(shared.Tags) != "[Team]" {
		t.Fatalf("got %+v", entries)
	}
	if key := entries[1].Fields[0].Value; key != "-----BEGIN PRIVATE KEY-----\n+/8=\n-----END PRIVATE KEY-----\n" {
		t.Errorf("the key is %q", key)
	}
}

func TestExchangeItemsAsManagersWriteThem(t *testing.T) {
	got := kept(read(t, `{"id":"a","items":[
		{"title":"","credentials":[{"type":"identity-document","documentNumber":{"fieldType":"string","value":"X1"}}]},
		{"title":"Games","credentials":[{"type":"totp","secret":"`+seed+`","digits":5,"algorithm":"steam"}],"extensions":[{"name":"old.test/pin","pin":"12"}]}]}`))
	want := []vault.Entry{
		{Title: "identity document", Fields: []vault.Field{hidden("documentNumber", "X1")}},
		{
			Title: "Games", TOTP: "otpauth://totp/?digits=5&encoder=steam&secret=" + seed,
			Fields: []vault.Field{hidden("extensions name", "old.test/pin"), hidden("extensions pin", "12")},
		},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestSynologysOwnFieldsKeepTheirTitles(t *testing.T) {
	const others = `"{""Custom"":[{""Type"":""TOTP"",""TOTP_Title"":""Bank"",""TOTP_Key"":""` + seed + `""}]}"`
	e := kept(read(t, "Display_Name,Login_Username,Login_Password,Others\nA,ann,pw,"+others))[0]
	if diff := cmp.Diff([]vault.Field{hidden("Bank", seed)}, e.Fields); diff != "" {
		t.Error(diff)
	}
}

func TestAPassFileThatResemblesUTF32IsKeptAsBytes(t *testing.T) {
	content := []byte(strings.Repeat("\x01\x00\x00\x00", 16))
	file, err := convert(foreign.ReadPass([]foreign.PassFile{{Name: "key", Content: content}}, 0, foreign.Options{}))
	if err != nil || file.Records[0].Entry.Fields[0].Value != base64.StdEncoding.EncodeToString(content) {
		t.Errorf("got %+v, %v", file, err)
	}
}
