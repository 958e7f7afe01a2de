package vault

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"horcrux/manager/internal/table"
)

func write(t testing.TB, v *Vault, change Change) Entry {
	t.Helper()
	stored, err := v.Write(t.Context(), []Change{change})
	check(t, err)
	return stored[0]
}

// holds reports whether any record has the text, whether or not a command would show it.
func holds(t testing.TB, v *Vault, text string) bool {
	records, err := v.table.All(t.Context())
	check(t, err)
	for _, value := range records {
		if strings.Contains(string(value), text) {
			return true
		}
	}
	return false
}

func TestUndoTakesBackEveryField(t *testing.T) {
	v := quickVault(t)
	first := add(t, v, Entry{
		Title: "Bank", URLs: []string{"bank.example"}, Username: "alice", Password: "one", Notes: "n", Tags: []string{"money"},
		TOTP: "JBSWY3DP", Fields: []Field{{"pin", "1234", true}}, Login: Login{Fill: FillReal},
	})[0]
	second := write(t, v, Change{Old: &first, New: &Entry{URLs: []string{"other.example"}, Password: "two"}})
	// A login in between notes its endpoint, which is no change of the user's.
	used := second.Clone()
	used.Login.Endpoints = []Endpoint{{URL: "https://other.example/in"}}
	used = write(t, v, Change{Old: &second, New: &used})

	undone := write(t, v, Change{Old: &used, Kind: Undo})
	if diff := cmp.Diff(first, undone, cmpopts.IgnoreFields(Entry{}, "Revision", "Modified", "History")); diff != "" {
		t.Error(diff)
	}
	if undone.History[0].Password != "two" || usernames(t, v, "bank.example") != "alice" || holds(t, v, `"site:other`) {
		t.Errorf("after the undo: %+v", undone)
	}
	if again := write(t, v, Change{Old: &undone, Kind: Undo}); again.Password != "two" {
		t.Errorf("a second undo gives %q", again.Password)
	}
}

func TestTheBrowsersNotesLeaveTheUndo(t *testing.T) {
	one, two := Endpoint{URL: "https://bank.example/one"}, Endpoint{URL: "https://bank.example/two"}
	both, origins := []Endpoint{one, two}, []string{"https://id.bank.example"}
	for name, test := range map[string]struct {
		was, now Login
		undoneTo string
	}{
		"endpoints replaced": {Login{Endpoints: both}, Login{Endpoints: []Endpoint{two}}, "first"},
		"an origin added":    {Login{}, Login{Origins: origins}, "first"},
		"an alarm raised":    {Login{}, Login{Alarm: true}, "first"},
		"an alarm lifted":    {Login{Alarm: true}, Login{}, "first"},
		"endpoints cleared":  {Login{Endpoints: both}, Login{}, "second"},
		"origins cleared":    {Login{Origins: origins}, Login{}, "second"},
		"a login host added": {Login{}, Login{Hosts: []string{"auth.example"}}, "second"},
	} {
		v := quickVault(t)
		e := add(t, v, Entry{Title: "first"})[0]
		for _, login := range []Login{test.was, test.now} {
			next := e.Clone()
			next.Title, next.Login = "second", login
			e = write(t, v, Change{Old: &e, New: &next})
		}
		if e = write(t, v, Change{Old: &e, Kind: Undo}); e.Title != test.undoneTo || e.Login.Alarm != test.now.Alarm {
			t.Errorf("after %s, the undo gives %+v", name, e)
		}
	}
}

func TestErasingTakesTheEarlierVersionToo(t *testing.T) {
	for name, erase := range map[string]func(t *testing.T, v *Vault, e Entry){
		"a removal":       func(t *testing.T, v *Vault, e Entry) { write(t, v, Change{Old: &e}) },
		"an erasing edit": func(t *testing.T, v *Vault, e Entry) { write(t, v, Change{Old: &e, New: &e, Kind: Erase}) },
		"clearing the history": func(t *testing.T, v *Vault, e Entry) {
			write(t, v, Change{Old: &e, New: &Entry{Title: e.Title, Password: e.Password}})
		},
		"a removal from the trash": func(t *testing.T, v *Vault, e Entry) {
			e = write(t, v, Change{Old: &e, Kind: Undo})
			write(t, v, Change{Old: &e, Kind: Trash})
			write(t, v, Change{Old: &e})
		},
	} {
		t.Run(name, func(t *testing.T) {
			v := quickVault(t)
			e := add(t, v, Entry{Title: "t", Password: "one", TOTP: "SECRET"})[0]
			e = write(t, v, Change{Old: &e, New: &Entry{Title: "t", Password: "two"}})
			if !holds(t, v, "SECRET") {
				t.Fatal("no earlier version was kept")
			}
			erase(t, v, e)
			if trashed, err := v.Trashed(t.Context()); err != nil || trashed != nil || holds(t, v, "SECRET") {
				t.Errorf("the secret is still there, and the trash has %d: %v", len(trashed), err)
			}
		})
	}
}

func TestVersionsLastThirtyDaysWhateverAClockSays(t *testing.T) {
	w, now := newWorld(t), time.Now()
	options := w.options(nil)
	options.now = func() time.Time { return now }
	v := create(t, w.home, Setup{Slots: MinSlots}, options)
	stored := add(t, v, Entry{Title: "edited", Notes: "SECRET"}, Entry{Title: "trashed", Notes: "SECRET"})
	edited := write(t, v, Change{Old: &stored[0], New: &Entry{Title: "edited"}})
	write(t, v, Change{Old: &stored[1], Kind: Trash})
	check(t, v.Salvage(t.Context())) // which must not take them for live entries

	// Each stage reads everything, saves and repairs, and must leave the versions if its clock is wrong or they are young.
	start := now
	for _, days := range []int{29, 3650, 1, -3650, 2, 400, 800, 1200, 3, 31, 38, 45, 52, 59} {
		now = start.AddDate(0, 0, days)
		trashed, err := v.Trashed(t.Context())
		add(t, v, Entry{Title: "other"})
		check(t, errors.Join(err, v.Repair(t.Context()), v.Rehearse(t.Context(), []Change{{Old: &edited, Kind: Undo}, {Old: &trashed[0], Kind: Restore}})))
	}
	now = start.AddDate(0, 0, 62)
	usernames(t, v)
	v.Close()
	if v = open(t, w.home, password, options); !holds(t, v, "SECRET") {
		t.Error("a read has erased something")
	}
	add(t, v, Entry{Title: "last"})
	if v.Close(); holds(t, open(t, w.home, password, options), "SECRET") {
		t.Error("versions whose time is up were not erased")
	}
}

func TestAFullTableDropsEarlierVersionsButNotTheTrash(t *testing.T) {
	w, warned := newWorld(t), &warnings{}
	options := w.options(nil)
	options.Warn = warned.add
	v := create(t, w.home, Setup{Slots: MinSlots}, options)
	stored := add(t, v, accounts(0, table.Capacity(MinSlots)-1)...)
	write(t, v, Change{Old: &stored[0], Kind: Trash})
	for i := 1; i < 4; i++ {
		stored[i] = write(t, v, toPassword(fmt.Sprint("new", i))(stored[i]))
	}
	if !strings.Contains(warned.text, "can no longer be undone") {
		t.Errorf("warnings: %s", warned.text)
	}
	write(t, v, Change{Old: &stored[0], Kind: Restore})
	add(t, v, account("last.example", "u"))
	write(t, v, toPassword("in a table without a free slot")(stored[1]))
	expectError(t, v.Rehearse(t.Context(), []Change{{New: new(account("more.example", "u"))}}), ErrFull)
}
