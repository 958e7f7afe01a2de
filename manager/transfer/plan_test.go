package transfer

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"horcrux/manager/vault"
)

const header = "name,url,username,password,note\n"

func planned(t fataler, text string, held []vault.Entry, onConflict OnConflict) (changes []vault.Change) {
	file := read(t, text)
	file.Plan(held, onConflict)
	for _, r := range file.Records {
		if r.Change != nil {
			changes = append(changes, *r.Change)
		}
	}
	return changes
}

func apply(held []vault.Entry, changes []vault.Change) []vault.Entry {
	held = slices.Clone(held)
	for _, change := range changes {
		next := change.New.Clone()
		if change.Old == nil {
			next.ID = rand.Text()
			held = append(held, next)
		} else {
			held[slices.IndexFunc(held, func(e vault.Entry) bool { return e.ID == change.Old.ID })] = next
		}
	}
	return held
}

func TestOutcomes(t *testing.T) {
	held := []vault.Entry{{ID: "1", Title: "Mine", URLs: []string{"shop.test"}, Username: "ann", Password: "pw"}}
	for _, c := range []struct {
		rows       string
		onConflict OnConflict
		want       []Outcome
	}{
		{"Shop,HTTPS://Shop.test/,ann,pw", KeepVault, []Outcome{Present}},
		{"Shop,https://shop.test/,ann,pw,a note", KeepVault, []Outcome{Updated}},
		{"Shop,https://shop.test/,bob,pw", KeepVault, []Outcome{Added}},
		{"Shop,https://admin.shop.test/,ann,other", KeepVault, []Outcome{Added}},
		{"Shop,https://shop.test/,ann,other", KeepVault, []Outcome{Conflict}},
		{"Shop,https://shop.test/,ann,other", Replace, []Outcome{Updated}},
		{"Shop,https://shop.test/,ann,other", KeepBoth, []Outcome{Added}},
		{"B,https://b.test/1,ann,pw\nB,https://b.test/2,ann,pw\nB,https://b.test/3,ann,other", KeepVault, []Outcome{Added, Present, Added}},
	} {
		file := read(t, header+c.rows)
		file.Plan(held, c.onConflict)
		var got []Outcome
		for _, r := range file.Records {
			got = append(got, r.Outcome)
		}
		if diff := cmp.Diff(c.want, got); diff != "" {
			t.Errorf("%q, %s: %s", c.rows, c.onConflict, diff)
		}
	}
}

func TestOnlyTheSameAccountWithTheSameSecretsIsMerged(t *testing.T) {
	const header = "folder,name,url,username,password,number,iban\n"
	for _, c := range []struct {
		first, second string
		// What becomes of the second, in one file with the first and in a later one.
		together, later Outcome
	}{
		{",Visa,,,,1,", ",Visa,,,,2,", Added, Added},
		{",Visa,,,,1,", ",Visa,,,,,2", Added, Added},
		{",Visa,,,,1,", ",Visa,,,,1,", Present, Present},
		{",Bank,b.test,ann,pw,1,", ",Bank,b.test,ann,pw,2,", Added, Conflict},
		{"a,Root,,root,one,,", "b,Root,,root,two,,", Added, Added},
		{"a,Root,,root,pw,,", "b,Root,,root,pw,,", Added, Updated},
		{",,a.test/wiki,ann,one,,", ",,a.test/files,ann,two,,", Added, Added},
		{",,a.test/wiki,ann,one,,", ",,a.test/wiki/login,ann,two,,", Added, Conflict},
	} {
		file := read(t, header+c.first+"\n"+c.second)
		file.Plan(nil, KeepVault)
		later := read(t, header+c.second)
		later.Plan(apply(nil, planned(t, header+c.first, nil, KeepVault)), KeepVault)
		if file.Records[1].Outcome != c.together || later.Records[0].Outcome != c.later || later.Complete() != (c.later != Conflict) {
			t.Errorf("%s after %s: %s, and later %s", c.second, c.first, file.Records[1].Outcome, later.Records[0].Outcome)
		}
	}
}

// Few names, so that rows collide with each other and with the vault.
var rows = rapid.Custom(func(t *rapid.T) string {
	text := "name,url,username,password,note,folder,pin\n"
	for range rapid.IntRange(0, 6).Draw(t, "rows") {
		var cells []string
		for _, choices := range [][]string{
			{"A", "B"}, {"", "a.test", "a.test/x", "a.test/y", "b.test"}, {"u", "v"}, {"", "p1", "p2", "p3"}, {"", "n1", "n2"}, {"", "f1", "f2"}, {"", "k1", "k2"},
		} {
			cells = append(cells, rapid.SampledFrom(choices).Draw(t, "cell"))
		}
		text += strings.Join(cells, ",") + "\n"
	}
	return text
})

func TestAnInterruptedImportCanBeRepeated(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		before := apply(nil, planned(t, rows.Draw(t, "vault"), nil, KeepVault))
		text, onConflict := rows.Draw(t, "file"), rapid.SampledFrom([]OnConflict{KeepVault, Replace, KeepBoth}).Draw(t, "on conflict")
		changes := planned(t, text, before, onConflict)
		held := apply(before, changes[:rapid.IntRange(0, len(changes)).Draw(t, "written")])
		held = apply(held, planned(t, text, held, onConflict))
		held = rapid.Permutation(held).Draw(t, "listed")
		if again := planned(t, text, held, onConflict); len(again) > 0 {
			t.Fatalf("a further import changes %+v", again[0].New)
		}
		must := before
		if onConflict != KeepVault {
			must = slices.Concat(before, kept(read(t, text)))
		}
		for _, e := range must {
			if !slices.ContainsFunc(held, func(h vault.Entry) bool {
				all := fmt.Sprint(h.Password, h.History, h.Notes, h.Fields)
				return h.Username == e.Username && strings.Contains(all, e.Password) && strings.Contains(all, e.Notes) &&
					(e.Fields == nil || strings.Contains(all, e.Fields[0].Value))
			}) {
				t.Fatalf("lost %+v", e)
			}
		}
	})
}
