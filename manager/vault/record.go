package vault

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"horcrux/internal/site"
	"horcrux/manager/internal/table"
)

// An entry is kept whole in the record of each of its sites, or if it has none in the record of its name.
const (
	sitePrefix  = "site:"
	titlePrefix = "title:"
	// maxTitleKeyBytes bounds a record's name. Longer titles that start alike share a record.
	maxTitleKeyBytes = 256
	// maxKeyLabels is more than any registrable domain has.
	maxKeyLabels = 8
)

var errUnreadable = errors.New("the vault holds a record that this version of Horcrux cannot read")

func holdsEntries(name string) bool {
	return strings.HasPrefix(name, sitePrefix) || strings.HasPrefix(name, titlePrefix)
}

// recordNames returns the records in which an entry belongs.
func (e *Entry) recordNames() (names []string) {
	if e == nil {
		return nil
	}
	for _, key := range e.Sites() {
		names = append(names, sitePrefix+key)
	}
	if names == nil {
		title := foldTitle(e.Name())
		names = []string{titlePrefix + title[:min(len(title), maxTitleKeyBytes)]}
	}
	return names
}

// possibleRecords returns the record of u's site, and then each that another
// public suffix list could have given it: the list changes with every release.
func possibleRecords(u *url.URL) []string {
	key, host := site.Key(u), u.Hostname()
	names := []string{sitePrefix + key}
	if _, err := netip.ParseAddr(host); err == nil {
		return names
	}
	labels := strings.Split(host, ".")
	for count := 2; count <= min(len(labels), maxKeyLabels); count++ {
		if domain := strings.Join(labels[len(labels)-count:], "."); domain != key {
			names = append(names, sitePrefix+domain)
		}
	}
	return names
}

// possibleRecords returns the records in which an entry belongs, or did under another list.
func (e *Entry) possibleRecords() []string {
	names := e.recordNames()
	if e == nil {
		return nil
	}
	for _, u := range site.ParseAll(e.URLs) {
		names = append(names, possibleRecords(u)...)
	}
	return distinct(names)
}

func distinct(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}

func foldTitle(title string) string {
	return strings.ToLower(norm.NFC.String(strings.TrimSpace(title)))
}

// encode is json.Marshal without the escapes for HTML, which would make some text six times as long.
func encode(value any) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSpace(out.Bytes()), err
}

// lists are decoded records of entries, by name.
type lists map[string][]Entry

// decodeLists decodes those of the named records that hold entries.
func decodeLists(records table.Records, names []string) (lists, error) {
	decoded := lists{}
	for _, name := range names {
		if !holdsEntries(name) {
			continue
		}
		var entries []Entry
		if value := records[name]; value != nil && json.Unmarshal(value, &entries) != nil {
			return nil, errUnreadable
		}
		decoded[name] = entries
	}
	return decoded, nil
}

func decodeAllLists(records table.Records) (lists, error) {
	return decodeLists(records, slices.Collect(maps.Keys(records)))
}

func (l lists) encodeInto(records table.Records) (err error) {
	for name, entries := range l {
		if delete(records, name); len(entries) > 0 && err == nil {
			records[name], err = encode(entries)
		}
	}
	return err
}

// entries returns each entry once. Should its copies differ, the latest stands for it.
func (l lists) entries() (entries []Entry) {
	places := map[string]int{}
	for _, list := range l {
		for _, e := range list {
			if i, seen := places[e.ID]; !seen {
				places[e.ID], entries = len(entries), append(entries, e)
			} else if e.Modified.After(entries[i].Modified) {
				entries[i] = e
			}
		}
	}
	return entries
}

func entriesOf(records table.Records) ([]Entry, error) {
	decoded, err := decodeAllLists(records)
	return decoded.entries(), err
}

// refiled returns the lists with each entry in exactly the records in which it belongs.
// It also reports whether one was not: a lost slot or a new public suffix list does that.
func (l lists) refiled() (proper lists, changed bool) {
	proper = lists{}
	for name := range l {
		proper[name] = nil
	}
	for _, e := range sorted(l.entries()) {
		for _, name := range e.recordNames() {
			proper[name] = append(proper[name], e)
			changed = changed || !slices.ContainsFunc(l[name], func(filed Entry) bool { return filed.ID == e.ID })
		}
	}
	for name := range l {
		changed = changed || len(l[name]) != len(proper[name])
	}
	return proper, changed
}
