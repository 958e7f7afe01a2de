// Package foreign reads other password managers' exports into one neutral shape.
//
// Nothing is dropped by default. A reader takes the values that it knows and names the old
// manager's bookkeeping; whatever else a record holds becomes a field, and whatever else the
// file holds gets a warning. No error quotes the file, and no warning quotes a secret.
package foreign

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"horcrux/internal/text/delimited"
	"horcrux/internal/text/escape"
	"horcrux/manager/vault"
)

// Export is the content of one file.
type Export struct {
	Format   string
	Items    []*Item
	Warnings []string // about the file as a whole
	// LeftOut says that more than bookkeeping, outside the items, was not read.
	LeftOut   bool
	Encrypted bool

	bookkeeping map[string]bool // names of values that only the old manager has a use for
	folders     folders
	dayOrder    dayOrder
	// doubt says how the layout may have been misread. It goes with the first item, which the user is then told to check.
	doubt string
}

// Item is one record. A reader puts in the values as its manager kept them, and finish makes them an entry.
type Item struct {
	vault.Entry
	Where      string // such as "line 7"
	Skip       string // why the item should not be imported
	LeftOut    bool   // a part of it, such as an attachment, was not read
	Misaligned bool   // its cells may be in the wrong columns, or run together
	Warnings   []string

	export     *Export
	folder     string               // which becomes the first tag
	rolled     time.Time            // when the password last changed
	oldValues  bool                 // it had earlier values, other than passwords, for which a vault has no place
	unreadDate bool                 // a date was given, and not understood
	modes      map[string]matchMode // of those URLs that have one
	neverFill  bool                 // on any of its URLs
	keePassID  string               // in hex
	folderID   string               // in a table whose rows declare folders
}

// part is a value with its name.
type part struct{ name, text string }

const inRecycleBin = "in the recycle bin"

// EmptyFolder is the Skip of a row that only declares a folder, in which there is nothing.
const EmptyFolder = "an empty folder"

// Tags that stand for a mark in the old manager, not for a folder.
const (
	Favourite = "favourite"
	Archived  = "archived"
)

func newExport() *Export { return &Export{bookkeeping: map[string]bool{}, folders: folders{}} }

func (x *Export) newItem() *Item {
	it := &Item{Where: fmt.Sprintf("item %d", len(x.Items)+1), export: x, modes: map[string]matchMode{}}
	x.Items = append(x.Items, it)
	return it
}

func (x *Export) leaveOutf(format string, args ...any) {
	x.Warnings, x.LeftOut = append(x.Warnings, fmt.Sprintf(format, args...)), true
}

// finish says what was set aside while reading.
func (x *Export) finish() (*Export, error) {
	if len(x.Items) > MaxItems {
		return nil, errTooMany
	}
	withOldValues := 0
	for _, it := range x.Items {
		if it.finish(); it.oldValues {
			withOldValues++
		}
	}
	if first := slices.IndexFunc(x.Items, func(it *Item) bool { return it.Skip == "" }); first >= 0 && x.doubt != "" {
		x.Items[first].warnf("%s", x.doubt)
	}
	if withOldValues > 0 {
		x.leaveOutf("earlier values other than passwords were left out, under: history (entries: %d)", withOldValues)
	}
	if empty := x.folders.unused(); len(empty) > 0 {
		x.Warnings = append(x.Warnings, "empty folders were left out: "+listed(empty))
	}
	if len(x.bookkeeping) > 0 {
		x.Warnings = append(x.Warnings, "the old manager's bookkeeping was left out: "+listed(slices.Sorted(maps.Keys(x.bookkeeping))))
	}
	return x, nil
}

func listed(names []string) string {
	const most = 40
	text := ""
	for _, name := range names[:min(len(names), most)] {
		text += ", " + escape.Clip(name, 60)
	}
	if len(names) > most {
		text += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return strings.TrimPrefix(text, ", ")
}

func (it *Item) warnf(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(it.Warnings, warning) {
		it.Warnings = append(it.Warnings, warning)
	}
}

func (it *Item) addField(name, value string) { it.addMarkedField(name, value, false) }

// offer fills an empty standard field. A second, different value becomes a named field.
func (it *Item) offer(standard *string, name, value string) {
	if *standard == "" {
		*standard = value
	} else if value != *standard {
		it.addField(name, value)
	}
}

func (it *Item) tagIf(set bool, tag string) {
	if set {
		it.addTags(tag)
	}
}

// addMarkedField hides a field unless the export says that it is no secret.
func (it *Item) addMarkedField(name, value string, visible bool) {
	switch {
	case it.TOTP == "" && isOTPURI(value):
		it.TOTP = value
	case value != "":
		it.Fields = append(it.Fields, vault.Field{Name: cmp.Or(strings.TrimSpace(name), "field"), Value: value, Hidden: !visible || isOTPURI(value)})
	}
}

func isOTPURI(text string) bool {
	const scheme = "otpauth://"
	return len(text) > len(scheme) && strings.EqualFold(text[:len(scheme)], scheme) && !strings.Contains(text, "\n")
}

// addLabelled puts a value where its label says, if that is a part of a login, and otherwise in a field.
func (it *Item) addLabelled(label, value string, visible bool) {
	if c := columnNamed(label); c.role.isLoginPart() {
		it.setCell(c, value)
	} else {
		it.addMarkedField(label, value, visible)
	}
}

// takeField removes a field that turns out to be something else, and returns its value.
func (it *Item) takeField(name string) (value string) {
	if i := slices.IndexFunc(it.Fields, func(f vault.Field) bool { return delimited.Fold(f.Name) == name }); i >= 0 {
		value = it.Fields[i].Value
		it.Fields = slices.Delete(it.Fields, i, i+1)
	}
	return value
}

// addHistory reads a list of old passwords, in which each has its value and date under these names.
func (it *Item) addHistory(list *node, value, date string) {
	for _, old := range list.all() {
		it.History = append(it.History, vault.OldPassword{Password: old.take(value), Replaced: it.takeDate(old, date)})
	}
}

func (it *Item) addURL(urls ...string) { it.URLs = appendTrimmed(it.URLs, urls) }

func (it *Item) addTags(tags ...string) { it.Tags = appendTrimmed(it.Tags, tags) }

func appendTrimmed(list, more []string) []string {
	for _, text := range more {
		if text = strings.TrimSpace(text); text != "" {
			list = append(list, text)
		}
	}
	return list
}

func (it *Item) skipIf(deleted bool) {
	if deleted {
		it.Skip = inRecycleBin
	}
}

// leaveOne is leaveBehind for a part that is a single attachment or passkey.
func (it *Item) leaveOne(n *node, what string) { it.leaveBehind(min(1, n.takeAll()), what) }

func (it *Item) leaveBehind(count int, what string) {
	if count > 0 {
		it.LeftOut = true
		it.warnf("%s not imported (%d): keep the old manager's copy", what, count)
	}
}
