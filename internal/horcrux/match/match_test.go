package match

import (
	"context"
	"errors"
	"strings"
	"testing"

	"horcrux/manager/vault"
)

func account(id, username, url string, tags ...string) vault.Entry {
	return vault.Entry{ID: id, Username: username, URLs: []string{url}, Tags: tags}
}

var held = Among{
	account("mail", "ann", "https://mail.corp.test/"),
	{ID: "titled", Title: "db.corp.test"},
	{ID: "memo", Title: "bank.test"},
	account("bank", "ann", "https://login.bank.test"),
	account("wiki", "admin", "https://apps.test/wiki/login"),
	account("files", "admin", "https://apps.test/files/"),
	account("ads", "admin", "http://box.lan:8000/"),
	account("shop", "ann", "https://shop.test"),
	account("staff", "bob", "https://shop.test/staff"),
	account("site", "ann", "https://code.test/login"),
	account("repo", "ann", "https://code.test/ann/one.git", "git"),
	account("north", "ann", "https://crm.test/?tenant=north"),
	account("south", "ann", "https://crm.test/?tenant=south"),
	{ID: "alpha", Title: "Root", Tags: []string{"servers/alpha"}},
	{ID: "beta", Title: "Root", Tags: []string{"servers-old"}},
	{ID: "top", Title: "Door", Tags: []string{"home"}},
	{ID: "loose", Title: "Key"},
	{ID: "filed", Title: "Key", Tags: []string{"home"}},
	{ID: "below", Title: "Door", Tags: []string{"home/shed"}},
}

func TestWhatANameReadsAndWhatItChanges(t *testing.T) {
	for _, c := range []struct{ text, tag, reads, changes string }{
		{"mail.corp.test", "", "mail", "mail"},
		{"corp.test", "", "mail", "mail"},
		{"vpn.corp.test", "", "mail", ""},
		{"www.corp.test", "", "mail", ""},
		{"https://corp.test/", "", "mail", ""},
		{"http://box.lan", "", "ads", ""},
		{"key", "", "loose filed", "loose filed"},
		{"/key", "", "loose", "loose"},
		{"mail.corp.test:8443", "", "mail", ""},
		{"db.corp.test", "", "titled", "titled"},
		{"bank.test", "", "bank", "memo"},
		{"apps.test", "", "wiki files", "wiki files"},
		{"apps.test/wiki", "", "wiki", "wiki"},
		{"https://www.apps.test/files/a/b?c", "", "files", "files"},
		{"apps.test/file", "", "wiki files", ""},
		{"box.lan", "", "ads", "ads"},
		{"box.lan:9002", "", "ads", ""},
		{"shop.test", "", "shop staff", "shop staff"},
		{"shop.test/staff/", "", "staff", "staff"},
		{"shop.test/basket", "", "shop", "shop"},
		{"https://bob@shop.test", "", "staff", "staff"},
		{"https://bob@mail.corp.test/", "", "mail", ""},
		{"login.shop.test/staff", "", "shop staff", ""},
		{"code.test", "", "site", "site"},
		{"code.test", "git", "repo", "repo"},
		{"crm.test/?tenant=south", "", "south", "south"},
		{"crm.test/?tenant=west", "", "north south", ""},
		{"root", "", "alpha beta", "alpha beta"},
		{"root", "Servers/", "alpha", "alpha"},
		{"root", "alpha", "", ""},
		{"door", "home", "top", "top"},
		{"door", "home/shed", "below", "below"},
		{"servers-old/root", "", "beta", "beta"},
	} {
		for strict, want := range map[bool]string{false: c.reads, true: c.changes} {
			found, err := Best(t.Context(), held, Query{Text: c.text, Tags: strings.Fields(c.tag), Strict: strict})
			var ids []string
			for _, e := range found {
				ids = append(ids, e.ID)
			}
			if got := strings.Join(ids, " "); got != want || errors.Is(err, vault.ErrNotFound) != (want == "") {
				t.Errorf("%s with tag %q, strict %t: got %q, %v; want %q", c.text, c.tag, strict, got, err, want)
			}
		}
	}
}

type misfiled struct{ Among }

func (misfiled) Lookup(context.Context, string) ([]vault.Entry, error) { return nil, nil }

func TestAnEntryThatLookupMissesIsFound(t *testing.T) {
	if found, err := Best(t.Context(), misfiled{held}, Query{Text: "corp.test", Strict: true}); len(found) != 1 || found[0].ID != "mail" {
		t.Errorf("got %v, %v", found, err)
	}
}
