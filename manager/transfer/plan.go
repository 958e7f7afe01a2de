package transfer

import (
	"cmp"
	"slices"
	"strings"

	"horcrux/manager/vault"
)

// Outcome is what an import does with a record.
type Outcome string

// The outcomes. Only Added and Updated change the vault.
const (
	Added    Outcome = "added"
	Updated  Outcome = "updated"  // an entry gains what it lacked, or is replaced
	Present  Outcome = "present"  // the vault, or an earlier record, has all of it
	Conflict Outcome = "conflict" // the vault has the account with other secrets, and keeps them
	Skipped  Outcome = "skipped"
)

// OnConflict says what to do when the vault has an account with other secrets.
type OnConflict string

// The ways to settle a conflict. None loses what the vault holds.
const (
	KeepVault OnConflict = "skip"
	Replace   OnConflict = "replace" // the old password goes to the history, other old values to fields
	KeepBoth  OnConflict = "keep-both"
)

// Plan sets the Outcome, Reason and Change of each record, given all that the
// vault holds. Two entries are one account if they have the same username and a
// host in common, or no host and the same name, unless they have different
// passwords at different paths or in different folders. The changes are independent:
// after writing any of them, planning the same file again yields the rest.
// Call Plan once for each Read.
func (f *File) Plan(held []vault.Entry, onConflict OnConflict) {
	if f.Format != nativeName { // whose duplicates are meant
		f.foldDuplicates()
	}
	accounts, exact := map[string][]int{}, map[string][]int{}
	for i, e := range held {
		for _, key := range accountKeys(e) {
			accounts[key] = append(accounts[key], i)
		}
		exact[content(e)] = []int{i}
	}
	// An entry that bears one record's name does not answer for another.
	named := map[[2]string]bool{}
	for r := range f.undecided {
		named[[2]string{r.Entry.Name(), accountKeys(r.Entry)[0]}] = true
	}
	candidates := func(r *Record) []int {
		return slices.DeleteFunc(related(accounts, r.Entry), func(i int) bool {
			return held[i].Name() != r.Entry.Name() && named[[2]string{held[i].Name(), accountKeys(held[i])[0]}] || apart(held[i], r.Entry)
		})
	}
	// An entry that answers for a record is left alone, so a file's second login
	// to an account is added whether or not an earlier run wrote the first.
	claimed := make([]bool, len(held))
	for r := range f.undecided {
		for _, i := range union(candidates(r), exact[content(r.Entry)]) {
			if covers(held[i], r.Entry) {
				r.Outcome, claimed[i] = Present, true
			}
		}
	}
	for _, settle := range []func(*Record, vault.Entry) bool{completes, onConflict.settle} {
		for r := range f.undecided {
			for _, i := range candidates(r) {
				if !claimed[i] && settle(r, held[i]) {
					claimed[i] = r.Outcome != Conflict
					break
				}
			}
		}
	}
	for r := range f.undecided {
		r.Outcome, r.Change = Added, &vault.Change{New: &r.Entry}
	}
}

func (f *File) undecided(yield func(*Record) bool) {
	for i := range f.Records {
		if r := &f.Records[i]; r.Outcome == "" && !yield(r) {
			return
		}
	}
}

// foldDuplicates joins the rows that browsers write for each page of one login.
func (f *File) foldDuplicates() {
	accounts, exact := map[string][]int{}, map[string]int{}
	for i := range f.Records {
		r := &f.Records[i]
		if r.Outcome != "" {
			continue
		}
		key := content(r.Entry)
		if first, ok := exact[key]; ok {
			r.Outcome, r.Reason = Present, "the same as "+f.Records[first].Where
			continue
		}
		exact[key] = i
		rival := ""
		for _, earlier := range related(accounts, r.Entry) {
			first := &f.Records[earlier]
			if areOneLogin(first.Entry, r.Entry) {
				if joined := merge(first.Entry, r.Entry); joined.Check() == nil {
					first.Entry, r.Outcome, r.Reason = joined, Present, "joined with "+first.Where
					break
				}
			}
			if rival == "" && clash(first.Entry, r.Entry) == "password" && !apart(first.Entry, r.Entry) {
				rival = first.Where
			}
		}
		if r.Outcome != "" {
			continue
		}
		if rival != "" {
			r.warnf("conflicts with %s, which has another password for this account: both are kept", rival)
		}
		for _, key := range accountKeys(r.Entry) {
			accounts[key] = append(accounts[key], i)
		}
	}
}

func completes(r *Record, held vault.Entry) bool {
	next := merge(held, r.Entry)
	return clash(held, r.Entry) == "" && r.update(held, next, "gains "+gains(held, next))
}

func gains(held, next vault.Entry) string {
	var names []string
	for name, gained := range map[string]bool{
		"a password": next.Password != held.Password, "a one-time password": next.TOTP != held.TOTP, "a note": next.Notes != held.Notes,
		"URLs": len(next.URLs) > len(held.URLs), "tags": len(next.Tags) > len(held.Tags),
		"fields": len(next.Fields) > len(held.Fields), "old passwords": len(next.History) > len(held.History),
		"--match host": next.Match != held.Match,
	} {
		if gained {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return strings.Join(names, ", ")
}

func (c OnConflict) settle(r *Record, held vault.Entry) bool {
	what := cmp.Or(clash(held, r.Entry), "content")
	if c == KeepBoth {
		r.Reason = "beside an entry with a different " + what
		return false
	}
	if c == Replace && r.update(held, replace(held, r.Entry), "replaces the "+what) {
		return true
	}
	r.Outcome, r.Reason = Conflict, "the vault has this account with a different "+what
	return true
}

func (r *Record) update(held, next vault.Entry, reason string) bool {
	if next.Check() != nil {
		return false
	}
	r.Outcome, r.Reason, r.Change = Updated, reason, &vault.Change{Old: &held, New: &next}
	return true
}

// maxRelated keeps planning linear for a file that has one account thousands of times.
const maxRelated = 32

func related(accounts map[string][]int, e vault.Entry) (indexes []int) {
	for _, key := range accountKeys(e) {
		all := accounts[key]
		indexes = union(indexes, all[max(0, len(all)-maxRelated):])
	}
	return indexes
}
