package vault

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"horcrux/manager/internal/table"
)

// Write applies all the changes or none, and returns for each its New as
// stored, or for a removal a zero Entry. It needs every keystore.
//
// After ErrInvalid, ErrExists, ErrConflict or ErrFull nothing has changed. After
// another error the write may yet have taken effect, but only as a whole.
func (v *Vault) Write(ctx context.Context, changes []Change) ([]Entry, error) {
	if len(changes) == 0 {
		return nil, nil
	}
	stored, steps := make([]Entry, len(changes)), slices.Clone(changes)
	now := time.Now().UTC().Truncate(time.Second)
	for i, change := range changes {
		if change.Old == nil && change.New == nil {
			return nil, fmt.Errorf("%w change: it has neither an old nor a new entry", ErrInvalid)
		}
		if change.New != nil {
			stored[i] = change.stamped(now)
			if err := stored[i].Check(); err != nil {
				return nil, err
			}
			steps[i].New = &stored[i]
		}
	}
	write := table.Write{ID: table.NewID(), Names: touched(steps), Change: func(records table.Records) error { return apply(records, steps) }}
	if err := v.use(ctx, func(t *table.Table) error { return t.Update(ctx, write) }); err != nil {
		return nil, err
	}
	return stored, nil
}

// stamped returns New with the fields that Write maintains.
func (c Change) stamped(now time.Time) Entry {
	e := c.New.Clone()
	e.ID, e.Revision = table.NewID().String(), table.NewID().String()
	if c.Old == nil {
		if e.Created.IsZero() {
			e.Created = now
		}
		if e.Modified.IsZero() {
			e.Modified = now
		}
		return e
	}
	e.ID, e.Modified = c.Old.ID, now
	sameHistory := slices.EqualFunc(e.History, c.Old.History, func(a, b OldPassword) bool { return a.Password == b.Password })
	if e.Password != c.Old.Password && c.Old.Password != "" && sameHistory {
		e.History = slices.Insert(e.History, 0, OldPassword{c.Old.Password, now})
	}
	e.History = e.History[:min(len(e.History), MaxHistory)]
	return e
}

// Check fails with ErrInvalid if Write would refuse the entry.
func (e Entry) Check() error {
	texts := slices.Concat([]string{e.Title, e.Username, e.Password, e.Notes, e.TOTP}, e.URLs, e.Tags)
	for _, field := range e.Fields {
		texts = append(texts, field.Name, field.Value)
	}
	for _, old := range e.History {
		texts = append(texts, old.Password)
	}
	for _, to := range e.Login.Endpoints {
		texts = append(texts, to.Method, to.URL, to.UsernameField, to.PasswordField)
	}
	encoded, err := encode(e)
	switch {
	case strings.TrimSpace(e.Name()) == "":
		return fmt.Errorf("%w entry: it needs a title or a URL", ErrInvalid)
	case slices.ContainsFunc(texts, func(text string) bool { return !utf8.ValidString(text) }):
		return fmt.Errorf("%w entry: some of its text is not UTF-8", ErrInvalid)
	case len(e.URLs) > MaxURLs:
		return fmt.Errorf("%w entry: it has %d URLs, and the limit is %d", ErrInvalid, len(e.URLs), MaxURLs)
	case err != nil:
		return fmt.Errorf("%w entry: a date is out of range", ErrInvalid)
	case len(encoded) > MaxEntryBytes:
		return fmt.Errorf("%w entry: it takes %d bytes, and the limit is %d", ErrInvalid, len(encoded), MaxEntryBytes)
	}
	return nil
}

// encode is json.Marshal without the escapes for HTML, which would make some text six times as long.
func encode(value any) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSpace(out.Bytes()), err
}

// maxTitleKeyBytes bounds a record's name. Longer titles that start alike share a record.
const maxTitleKeyBytes = 256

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

func foldTitle(title string) string {
	return strings.ToLower(norm.NFC.String(strings.TrimSpace(title)))
}

// touched names the records that the changes read or write.
func touched(changes []Change) (names []string) {
	for _, c := range changes {
		names = append(append(names, c.Old.recordNames()...), c.New.recordNames()...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func apply(records table.Records, changes []Change) error {
	lists := map[string][]Entry{}
	for _, name := range touched(changes) {
		entries, err := decodeRecord(records[name])
		if err != nil {
			return err
		}
		lists[name] = entries
	}
	for _, change := range changes {
		if err := change.apply(lists); err != nil {
			return err
		}
	}
	for name, entries := range lists {
		if delete(records, name); len(entries) > 0 {
			value, err := encode(entries)
			if err != nil {
				return err
			}
			records[name] = value
		}
	}
	return nil
}

func (c Change) apply(lists map[string][]Entry) error {
	oldNames, newNames := c.Old.recordNames(), c.New.recordNames()
	for _, name := range oldNames {
		i := slices.IndexFunc(lists[name], func(e Entry) bool { return e.ID == c.Old.ID })
		if i < 0 || lists[name][i].Revision != c.Old.Revision {
			return fmt.Errorf("the entry was %w since it was read", ErrConflict)
		}
		if !slices.Equal(lists[name][i].recordNames(), oldNames) {
			return fmt.Errorf("%w change: its old entry is not as it was read", ErrInvalid)
		}
		if !slices.Contains(newNames, name) {
			lists[name] = slices.Delete(lists[name], i, i+1)
		}
	}
	for _, name := range newNames {
		if c.Unique && slices.ContainsFunc(lists[name], c.New.duplicates) {
			return fmt.Errorf("an account with this username %w there", ErrExists)
		}
		// An edit keeps its place, so that the slots of the entries before it stay as they are.
		if i := slices.IndexFunc(lists[name], func(e Entry) bool { return e.ID == c.New.ID }); i >= 0 {
			lists[name][i] = *c.New
		} else {
			lists[name] = append(lists[name], *c.New)
		}
	}
	return nil
}

func (e *Entry) duplicates(other Entry) bool {
	if other.ID == e.ID || other.Username != e.Username {
		return false
	}
	hosts := e.hosts()
	if len(hosts) == 0 {
		return foldTitle(e.Name()) == foldTitle(other.Name())
	}
	return slices.ContainsFunc(other.hosts(), func(host string) bool {
		host = strings.TrimPrefix(host, "www.")
		return slices.Contains(hosts, host) || slices.Contains(hosts, "www."+host)
	})
}
