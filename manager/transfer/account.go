package transfer

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"horcrux/internal/site"
	"horcrux/manager/transfer/internal/foreign"
	"horcrux/manager/vault"
)

// covers reports whether held has all that e has.
func covers(held, e vault.Entry) bool {
	return clash(held, e) == "" && content(merge(held, e)) == content(held)
}

// clash names the first value that both entries have and that differs.
func clash(a, b vault.Entry) string {
	for _, pair := range [][3]string{{"password", a.Password, b.Password}, {"one-time password", a.TOTP, b.TOTP}, {"note", plainNote(a), plainNote(b)}} {
		if pair[1] != "" && pair[2] != "" && pair[1] != pair[2] {
			return pair[0]
		}
	}
	if len(rivalFields(a, b)) > 0 {
		return "field"
	}
	return ""
}

func plainNote(e vault.Entry) string {
	return strings.TrimSpace(strings.ReplaceAll(e.Notes, "\r\n", "\n"))
}

// merge returns a with what only b has.
func merge(a, b vault.Entry) vault.Entry {
	a = a.Clone()
	a.Password, a.TOTP = cmp.Or(a.Password, b.Password), cmp.Or(a.TOTP, b.TOTP)
	if plainNote(a) == "" && plainNote(b) != "" {
		a.Notes = b.Notes
	}
	a.Tags, a.Match = union(a.Tags, b.Tags), cmp.Or(a.Match, b.Match)
	for _, url := range b.URLs {
		if !slices.ContainsFunc(a.URLs, func(known string) bool { return normalURL(known) == normalURL(url) }) {
			a.URLs = append(a.URLs, url)
		}
	}
	a.Fields = append(a.Fields, missingFields(a, b)...)
	for _, old := range b.History {
		known := func(own vault.OldPassword) bool { return own.Password == old.Password }
		if len(a.History) < vault.MaxHistory && !slices.ContainsFunc(a.History, known) && old.Password != a.Password {
			a.History = append(a.History, old)
		}
	}
	return a
}

func replace(held, next vault.Entry) vault.Entry {
	held = held.Clone()
	for _, i := range rivalFields(held, next) {
		held.Fields[i].Name = "previous " + held.Fields[i].Name
	}
	e := merge(held, next)
	if e.Password = cmp.Or(next.Password, e.Password); held.Password != "" && e.Password != held.Password {
		e.History = slices.Insert(slices.Clone(e.History), 0, vault.OldPassword{Password: held.Password, Replaced: time.Now().UTC()})
		e.History = e.History[:min(len(e.History), vault.MaxHistory)]
	}
	if next.TOTP != "" && next.TOTP != e.TOTP {
		e.Fields, e.TOTP = append(e.Fields, vault.Field{Name: "previous one-time password", Value: e.TOTP, Hidden: true}), next.TOTP
	}
	if plainNote(next) != "" && plainNote(next) != plainNote(e) {
		e.Fields, e.Notes = append(e.Fields, vault.Field{Name: "previous note", Value: e.Notes, Hidden: true}), next.Notes
	}
	return e
}

func normalURL(text string) string {
	if u, _, err := site.Parse(text); err == nil {
		return u.String()
	}
	return text
}

func accountKeys(e vault.Entry) (keys []string) {
	for _, place := range places(e) {
		host, _, _ := strings.Cut(place, "/")
		keys = union(keys, []string{"host\x00" + host + "\x00" + e.Username})
	}
	if keys == nil {
		keys = []string{"name\x00" + e.Name() + "\x00" + e.Username}
	}
	return keys
}

// content is equal for entries that differ only in what the vault assigns.
func content(e vault.Entry) string {
	e.ID, e.Revision, e.Created, e.Modified = "", "", time.Time{}, time.Time{}
	encoded, _ := json.Marshal(e) // fails only for a date that check has refused
	return string(encoded)
}

// missingFields returns the fields of b that a does not have with the same value.
func missingFields(a, b vault.Entry) []vault.Field {
	has := map[[2]string]bool{}
	for _, field := range a.Fields {
		has[[2]string{field.Name, field.Value}] = true
	}
	return slices.DeleteFunc(slices.Clone(b.Fields), func(field vault.Field) bool { return has[[2]string{field.Name, field.Value}] })
}

// rivalFields returns the indexes of a's fields to which b gives another value.
func rivalFields(a, b vault.Entry) (indexes []int) {
	contested := map[string]bool{}
	for _, field := range missingFields(a, b) {
		contested[field.Name] = true
	}
	lacking := map[vault.Field]bool{}
	for _, field := range missingFields(b, a) {
		lacking[field] = true
	}
	for i, field := range a.Fields {
		if contested[field.Name] && lacking[field] {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// areOneLogin reports whether two records may become one entry: nothing that is worth hiding differs.
func areOneLogin(a, b vault.Entry) bool {
	sameLogin := a.Title == b.Title && a.Password == b.Password && a.TOTP == b.TOTP
	sameRest := slices.Equal(a.Fields, b.Fields) && slices.Equal(a.History, b.History)
	notesAgree := plainNote(a) == plainNote(b) || a.Password != "" && clash(a, b) == ""
	return sameLogin && sameRest && notesAgree && !inOtherFolders(a, b) && !apart(a, b)
}

// apart reports whether two entries with one of accountKeys in common are two accounts all the same:
// in different folders, at different paths, or cards and the like that each have values of their own.
func apart(a, b vault.Entry) bool {
	switch {
	case a.Password != "" && a.Password == b.Password:
		return false
	case a.Password+b.Password == "" && len(missingFields(a, b)) > 0 && len(missingFields(b, a)) > 0:
		return true
	}
	return inOtherFolders(a, b) || atOtherPaths(a, b)
}

func inOtherFolders(a, b vault.Entry) bool {
	isMark := func(tag string) bool { return tag == foreign.Archived }
	ours, theirs := slices.DeleteFunc(folders(a), isMark), slices.DeleteFunc(folders(b), isMark)
	return len(ours) > 0 && len(theirs) > 0 && !slices.ContainsFunc(ours, func(tag string) bool { return slices.Contains(theirs, tag) })
}

func atOtherPaths(a, b vault.Entry) bool {
	ours, theirs := places(a), places(b)
	return len(ours) > 0 && !slices.ContainsFunc(ours, func(our string) bool {
		return slices.ContainsFunc(theirs, func(their string) bool { return strings.HasPrefix(our, their) || strings.HasPrefix(their, our) })
	})
}

// places returns the host and path of each web URL, with a slash at the end.
func places(e vault.Entry) (all []string) {
	for _, text := range e.URLs {
		if u, _, err := site.Parse(text); err == nil {
			all = append(all, u.Host+strings.TrimSuffix(u.Path, "/")+"/")
		}
	}
	return all
}
