// Package entry describes an entry to a person, and reaches its parts by name.
package entry

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"horcrux/internal/horcrux/totp"
	"horcrux/internal/site"
	"horcrux/internal/text/escape"
	"horcrux/manager/vault"
)

// Describe names an entry in one line that is safe on a terminal.
func Describe(e vault.Entry) string {
	text := escape.Clip(e.Name(), 60)
	if e.Username != "" {
		text += " (" + escape.Clip(e.Username, 60) + ")"
	}
	return escape.Terminal(text)
}

// Address returns where an entry's first web URL leads, without the parts that can hold a secret.
func Address(e vault.Entry) string {
	sites := site.ParseAll(e.URLs)
	if len(sites) == 0 {
		return ""
	}
	return sites[0].Host + strings.TrimSuffix(sites[0].EscapedPath(), "/")
}

// DescribeFully is Describe with what tells namesakes apart: the address and the tags.
func DescribeFully(e vault.Entry) string {
	var more string
	if address := Address(e); address != "" && address != e.Name() {
		more += "  " + escape.Clip(address, 80)
	}
	if len(e.Tags) > 0 {
		more += "  [" + escape.Clip(strings.Join(e.Tags, ", "), 80) + "]"
	}
	return Describe(e) + escape.Terminal(more)
}

// DescribeAll describes the first few entries, each on a new line.
func DescribeAll(entries []vault.Entry, withIDs bool) string {
	const most = 20
	var lines strings.Builder
	for _, e := range entries[:min(len(entries), most)] {
		lines.WriteString("\n  ")
		if withIDs {
			lines.WriteString(e.ID + "  ")
		}
		lines.WriteString(DescribeFully(e))
	}
	if len(entries) > most {
		fmt.Fprintf(&lines, "\n  and %d more", len(entries)-most)
	}
	return lines.String()
}

// Filter returns the entries to keep, and leaves its argument as it is.
func Filter(entries []vault.Entry, keep func(vault.Entry) bool) []vault.Entry {
	return slices.DeleteFunc(slices.Clone(entries), func(e vault.Entry) bool { return !keep(e) })
}

// Prefer is Filter, unless that would leave nothing.
func Prefer(entries []vault.Entry, better func(vault.Entry) bool) []vault.Entry {
	if best := Filter(entries, better); len(best) > 0 {
		return best
	}
	return entries
}

// Fold returns the form in which names are compared.
func Fold(text string) string { return strings.ToLower(norm.NFC.String(strings.TrimSpace(text))) }

// ParseURL reads a site, or a URL of another protocol such as smtp://mail.example:465, in the form in which they
// are compared. User information, which may be a password, is left out. A certificate has only a path: cert:///ann/key.p12.
func ParseURL(text string) (*url.URL, error) {
	u, _, notSite := site.Parse(text)
	if notSite == nil {
		return u, nil
	}
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || !strings.Contains(text, "://") || u.Host+u.Path == "" {
		return nil, notSite
	}
	webOrMistyped := strings.Contains(u.Scheme, "t") && strings.Trim(u.Scheme, "htps") == ""
	if u.Scheme == "" || webOrMistyped {
		return nil, notSite
	}
	u.Host, u.User = strings.ToLower(u.Host), nil
	return u, nil
}

// IsWeb reports whether u is a site's.
func IsWeb(u *url.URL) bool { return u.Scheme == "https" || u.Scheme == "http" }

// SiteURL returns the URL to keep for one that was typed or pasted.
func SiteURL(text string) (string, error) {
	u, err := ParseURL(text)
	if err != nil {
		return "", fmt.Errorf("%w site: %w", vault.ErrInvalid, err)
	}
	if u.Path == "/" && u.RawQuery == "" {
		return strings.TrimSuffix(u.String(), "/"), nil
	}
	return u.String(), nil
}

// Value returns a field of an entry by name. It fails with vault.ErrNotFound rather than give a script an empty value.
func Value(e vault.Entry, name string) (string, error) {
	own := map[string]string{
		"password": e.Password, "username": e.Username, "title": e.Name(), "notes": e.Notes, "totp": e.TOTP, "id": e.ID,
		"url": strings.Join(e.URLs[:min(1, len(e.URLs))], ""), "urls": strings.Join(e.URLs, "\n"), "tags": strings.Join(e.Tags, "\n"),
	}
	if value := own[name]; value != "" {
		return value, nil
	}
	if i := FieldIndex(e, name); i >= 0 {
		return e.Fields[i].Value, nil
	}
	switch name := Fold(name); {
	case own[name] != "":
		return own[name], nil
	case name == "fill":
		return string(cmp.Or(e.Login.Fill, vault.FillDummies)), nil
	case name == "match":
		return string(cmp.Or(e.Match, vault.MatchSite)), nil
	case name == "otp" && e.TOTP != "":
		code, _, err := totp.Code(e.TOTP, time.Now())
		return code, err
	}
	var present []string
	for name, value := range own {
		if value != "" && name != "urls" {
			present = append(present, name)
		}
	}
	slices.Sort(present)
	for _, field := range e.Fields {
		present = append(present, escape.Terminal(field.Name))
	}
	return "", fmt.Errorf("%w: %s has no %s\nits fields are: %s", vault.ErrNotFound, Describe(e), name, strings.Join(present, ", "))
}

// FieldIndex finds a custom field, in another case if there is none in this one.
func FieldIndex(e vault.Entry, name string) int {
	if i := slices.IndexFunc(e.Fields, func(f vault.Field) bool { return f.Name == name }); i >= 0 {
		return i
	}
	return slices.IndexFunc(e.Fields, func(f vault.Field) bool { return Fold(f.Name) == Fold(name) })
}

// SetField replaces the custom field of that name, or adds it.
func SetField(e *vault.Entry, field vault.Field) {
	if i := FieldIndex(*e, field.Name); i >= 0 {
		e.Fields[i] = field
	} else {
		e.Fields = append(e.Fields, field)
	}
}

// CustomField returns the value of a custom field, or "".
func CustomField(e vault.Entry, name string) string {
	if i := FieldIndex(e, name); i >= 0 {
		return e.Fields[i].Value
	}
	return ""
}

// TagIndex finds a tag, in any case.
func TagIndex(e vault.Entry, tag string) int {
	return slices.IndexFunc(e.Tags, func(own string) bool { return Fold(own) == Fold(tag) })
}

// Under reports whether e has the tag or one below it, as work/servers is below work.
func Under(e vault.Entry, tag string) bool {
	tag = strings.TrimSuffix(Fold(tag), "/") + "/"
	return slices.ContainsFunc(e.Tags, func(own string) bool { return strings.HasPrefix(Fold(own)+"/", tag) })
}

// GitTag marks an entry whose password is git's to change.
const GitTag = "git"

// IsForRepository reports whether e holds git's token for one path, and so is not the website's account.
func IsForRepository(e vault.Entry) bool {
	return slices.Contains(e.Tags, GitTag) && strings.Contains(Address(e), "/")
}

// RemoveField removes a custom field, if there is one of that name.
func RemoveField(e *vault.Entry, name string) {
	if i := FieldIndex(*e, name); i >= 0 {
		e.Fields = slices.Delete(e.Fields, i, i+1)
	}
}
