package transfer

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"
	"github.com/google/go-cmp/cmp"

	"horcrux/manager/vault"
)

var full = vault.Entry{
	Title: "=Shop", URLs: []string{"androidapp://test.shop", "shop.test"}, Username: "ann", Password: "=p \"w\",é ", Notes: "a\nb",
	Tags: []string{"Home", "Desk"}, TOTP: seed, Fields: []vault.Field{{Name: "pin", Value: "1", Hidden: true}},
	History: []vault.OldPassword{{Password: "old", Replaced: newYear}}, Created: newYear, Modified: newYear,
	Match: vault.MatchHost,
	Login: vault.Login{
		AllowHTTP: true, Alarm: true, Origins: []string{"https://id.shop.test"}, Hosts: []string{"auth.test:8443"},
		Endpoints: []vault.Endpoint{{Method: "POST", URL: "https://shop.test/in", PasswordField: "p", ContentType: "text/plain", Encoding: "json", Cut: 8, Fields: "p=*"}},
	},
}

func TestJSONRoundTripsEverything(t *testing.T) {
	want := []vault.Entry{full, full, {Title: "only a title"}}
	var out strings.Builder
	if err := WriteJSON(&out, want); err != nil {
		t.Fatal(err)
	}
	var got []vault.Entry
	for _, change := range planned(t, out.String(), nil, KeepVault) {
		got = append(got, *change.New)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestABackupOpensOnlyWholeAndWithItsKey(t *testing.T) {
	key, _ := age.GenerateX25519Identity()
	other, _ := age.GenerateX25519Identity()
	var backup bytes.Buffer
	if err := WriteBackup(&backup, []vault.Entry{full}, key.Recipient()); err != nil {
		t.Fatal(err)
	}
	open := func(data []byte, with age.Identity) (*File, error) {
		return Read(bytes.NewReader(data), Options{Identities: func() ([]age.Identity, error) { return []age.Identity{with}, nil }})
	}
	if file, err := open(backup.Bytes(), key); err != nil || !cmp.Equal(kept(file), []vault.Entry{full}) {
		t.Errorf("got %+v, %v", file, err)
	}
	if _, err := open(backup.Bytes(), other); !errors.Is(err, ErrWrongKey) {
		t.Errorf("with another key: %v", err)
	}
	if _, err := open(backup.Bytes()[:backup.Len()-1], key); err == nil {
		t.Error("a truncated backup was read")
	}
}

func TestCSVKeepsSecretsExactAndSaysWhatItLeavesOut(t *testing.T) {
	var chrome, bitwarden strings.Builder
	caveats, err := WriteCSV(&chrome, []vault.Entry{full})
	if want := header + "'=Shop,https://shop.test/,ann,\"=p \"\"w\"\",é \",\"a\nb\"\n"; err != nil || chrome.String() != want {
		t.Errorf("got %q, %v", chrome.String(), err)
	}
	for _, word := range []string{"one-time", "fields", "tags", "URLs", "old passwords", "spreadsheet"} {
		if !strings.Contains(strings.Join(caveats, "\n"), word) {
			t.Errorf("no caveat on %s in %q", word, caveats)
		}
	}
	if _, err := WriteBitwardenCSV(&bitwarden, []vault.Entry{full}); err != nil {
		t.Fatal(err)
	}
	want := full
	want.URLs, want.Tags = []string{"https://shop.test/", "androidapp://test.shop"}, full.Tags[:1]
	want.History, want.Match, want.Login = nil, "", vault.Login{}
	if got := kept(read(t, bitwarden.String()))[0]; content(got) != content(want) {
		t.Error(cmp.Diff(want, got))
	}
}

func TestBitwardenCSVWarnsOfFieldsThatWillBeSplit(t *testing.T) {
	e := vault.Entry{Title: "Key", Fields: []vault.Field{hidden("pem", "one\nComment: two")}}
	if caveats, _ := WriteBitwardenCSV(new(strings.Builder), []vault.Entry{e}); len(caveats) != 2 || !strings.Contains(caveats[0], "several lines") ||
		!strings.Contains(caveats[1], "before the last one") {
		t.Errorf("got %q", caveats)
	}
}

func TestCSVWarnsOfALongNote(t *testing.T) {
	if caveats, _ := WriteBitwardenCSV(new(strings.Builder), []vault.Entry{{Title: "A", Notes: strings.Repeat("é", 3800)}}); len(caveats) != 1 {
		t.Errorf("for Bitwarden: %q", caveats)
	}
	for note, want := range map[string]int{strings.Repeat("é", 500): 0, strings.Repeat("é", 500) + ".": 1} {
		if caveats, _ := WriteCSV(new(strings.Builder), []vault.Entry{{URLs: shop, Password: "pw", Notes: note}}); len(caveats) != want {
			t.Errorf("%d bytes: %q", len(note), caveats)
		}
	}
}

func TestChromeCSVNamesWhatChromeWillRefuse(t *testing.T) {
	login, mail := vault.Entry{URLs: shop, Password: "pw"}, vault.Entry{Title: "Mail", URLs: []string{"smtp://mail.test"}, Password: "pw"}
	for want, entries := range map[string][]vault.Entry{"site: Mail": {login, mail}, "3,000 rows": slices.Repeat([]vault.Entry{login}, 3001)} {
		if caveats, _ := WriteCSV(new(strings.Builder), entries); len(caveats) != 1 || !strings.Contains(caveats[0], want) {
			t.Errorf("got %q, want %q", caveats, want)
		}
	}
}
