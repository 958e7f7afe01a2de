package transfer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"horcrux/internal/horcrux/totp"
	"horcrux/internal/site"
	"horcrux/internal/text/lazy"
	"horcrux/manager/transfer/internal/foreign"
	"horcrux/manager/vault"
)

func convert(export *foreign.Export, err error) (*File, error) {
	if err != nil {
		return nil, err
	}
	file := &File{
		Format: export.Format, Warnings: export.Warnings, Records: make([]Record, len(export.Items)),
		Encrypted: export.Encrypted, leftOut: export.LeftOut,
	}
	for i, item := range export.Items {
		r := &file.Records[i]
		r.Where, r.Warnings, r.Misaligned = item.Where, item.Warnings, item.Misaligned
		r.fill(item)
		file.leftOut = file.leftOut || item.LeftOut || len(r.Entry.History) > vault.MaxHistory
		export.Items[i] = nil
		if item.Skip != "" {
			r.Outcome, r.Reason, r.Warnings = Skipped, item.Skip, nil
		} else {
			r.check()
		}
	}
	return file, nil
}

func (r *Record) fill(item *foreign.Item) {
	r.Entry = vault.Entry{
		Title: strings.TrimSpace(item.Title), Username: item.Username, Password: item.Password, Notes: item.Notes, TOTP: item.OTP,
		Created: item.Created, Modified: cmp.Or(item.Modified, item.Rolled),
	}
	e := &r.Entry
	if item.HostOnly {
		e.Match = vault.MatchHost
	}
	seen := map[string]bool{"": true}
	for _, tag := range append([]string{item.Folder}, item.Tags...) {
		if !seen[tag] {
			e.Tags, seen[tag] = append(e.Tags, tag), true
		}
	}
	for _, field := range item.Fields {
		e.Fields = append(e.Fields, vault.Field{Name: field.Name, Value: field.Value, Hidden: !field.Visible})
	}
	for _, url := range item.URLs {
		r.addURL(url)
	}
	for _, old := range slices.Backward(item.History) {
		if old.Password != "" {
			e.History = append(e.History, vault.OldPassword{Password: old.Password, Replaced: old.Until})
		}
	}
	slices.SortStableFunc(e.History, func(a, b vault.OldPassword) int { return b.Replaced.Compare(a.Replaced) })
	// Without a history, the creation date is all that tells a password's age.
	if len(e.History) == 0 && item.Rolled.After(e.Created) {
		e.Created = item.Rolled
	}
	// The vault would take a missing date for today, and an old password would pass for a new one.
	if item.UnreadDate {
		e.Created = cmp.Or(e.Created, e.Modified, unknownDate)
		e.Modified = cmp.Or(e.Modified, e.Created)
	}
	e.TOTP = totp.Standard(e.TOTP)
	if e.TOTP != "" {
		if err := checkTOTP(e.TOTP); err != nil {
			r.warnf("the one-time password gives no codes (%v) and was kept as a field", err)
			e.Fields, e.TOTP = append(e.Fields, vault.Field{Name: "one-time password", Value: e.TOTP, Hidden: true}), ""
		}
	}
}

var unknownDate = time.Unix(0, 0).UTC()

// checkTOTP also refuses remarks such as "yes" and "not enabled", which are base32 by chance.
func checkTOTP(secret string) error {
	groups := strings.Fields(strings.ToLower(secret))
	first, last := groups[0], groups[len(groups)-1]
	uneven := len(last) > len(first) || slices.ContainsFunc(groups[:len(groups)-1], func(group string) bool { return len(group) != len(first) })
	isProse := uneven || fewWords().MatchString(secret) || slices.Contains(remarks, first)
	if isProse && !strings.ContainsAny(secret, ":=") {
		return errors.New("it does not look like a secret")
	}
	_, _, err := totp.Code(secret, time.Now())
	return err
}

// Sites issue at least 16 characters.
var fewWords = lazy.Regexp(`^([A-Za-z][a-z ]{0,14}|[A-Za-z]{1,7} [A-Za-z]{1,7})$`)

var remarks = strings.Fields("yes no true false on off none null enabled disabled active sms email phone app totp authy authenticator yubikey")

func (r *Record) addURL(url string) {
	e := &r.Entry
	u, bare, err := site.Parse(url)
	isWord := err != nil || bare && !strings.ContainsAny(u.Host, ".:")
	switch {
	case url == "http://" || url == "https://": // the untouched default of several managers
	case slices.Contains(e.URLs, url):
	case e.Title == "" && isWord && !strings.Contains(url, "://"):
		e.Title = url // a name, in a format that has no other place for one
	case len(e.URLs) == vault.MaxURLs:
		e.Fields = append(e.Fields, vault.Field{Name: "URL", Value: url})
	case err != nil && strings.HasPrefix(strings.ToLower(url), "http"):
		// Browsers save URLs that are very long or not quite legal. The origin still finds the login.
		if origin, err := site.Origin(url); err == nil {
			e.URLs = union(e.URLs, []string{origin.String() + "/"})
			e.Fields = append(e.Fields, vault.Field{Name: "URL", Value: url})
			return
		}
		fallthrough
	default:
		e.URLs = union(e.URLs, []string{url})
		if _, app, ok := strings.Cut(url, "@"); ok && e.Title == "" && strings.HasPrefix(url, "android://") {
			e.Title = strings.TrimSuffix(app, "/")
		}
	}
}

const emptyEntry = "the entry is empty"

// check skips a record that the vault would refuse, so that it cannot fail a whole batch.
func (r *Record) check() {
	e := &r.Entry
	if strings.TrimSpace(e.Name()) == "" {
		if e.Username+e.Password+e.Notes+e.TOTP == "" && len(e.Fields)+len(e.History) == 0 {
			r.Outcome, r.Reason = Skipped, emptyEntry
			return
		}
		e.Title = cmp.Or(strings.TrimSpace(e.Username), "untitled")
	}
	if len(e.History) > vault.MaxHistory {
		r.warnf("only the newest %d of %d old passwords are kept", vault.MaxHistory, len(e.History))
		e.History = e.History[:vault.MaxHistory]
	}
	if err := e.Check(); err != nil {
		r.Outcome, r.Reason = Skipped, err.Error()
	}
}

func (r *Record) warnf(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// union appends to a what only b has.
func union[T comparable](a, b []T) []T {
	for _, element := range b {
		if !slices.Contains(a, element) {
			a = append(a, element)
		}
	}
	return a
}
