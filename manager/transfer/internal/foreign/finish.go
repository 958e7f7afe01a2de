package foreign

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"horcrux/internal/horcrux/totp"
	"horcrux/internal/site"
	"horcrux/internal/text/lazy"
	"horcrux/manager/vault"
)

// finish turns what a reader has gathered into an entry as the vault keeps them.
func (it *Item) finish() {
	it.Title = strings.TrimSpace(it.Title)
	it.joinOTPSettings()
	it.applyModes()
	it.finishTags()
	it.finishURLs()
	it.finishDates()
	it.finishTOTP()
}

func (it *Item) finishTags() {
	seen := map[string]bool{"": true}
	written := append([]string{it.folder}, it.Tags...)
	it.Tags = nil
	for _, tag := range written {
		if !seen[tag] {
			it.Tags, seen[tag] = append(it.Tags, tag), true
		}
	}
}

func (it *Item) finishURLs() {
	written := it.URLs
	it.URLs = nil
	for _, url := range written {
		u, bare, err := site.Parse(url)
		isWord := err != nil || bare && !strings.ContainsAny(u.Host, ".:")
		switch {
		case url == "http://" || url == "https://": // the untouched default of several managers
		case slices.Contains(it.URLs, url):
		case it.Title == "" && isWord && !strings.Contains(url, "://"):
			it.Title = url // a name, in a format that has no other place for one
		case len(it.URLs) == vault.MaxURLs:
			it.Fields = append(it.Fields, vault.Field{Name: "URL", Value: url})
		case err != nil:
			it.keepOddURL(url)
		default:
			it.URLs = append(it.URLs, url)
		}
	}
}

// keepOddURL is for an app's URL, and for one that a browser has saved although
// it is very long or not quite legal. The origin of that still finds the login.
func (it *Item) keepOddURL(url string) {
	if origin, err := site.Origin(url); err == nil && strings.HasPrefix(strings.ToLower(url), "http") {
		it.Fields, url = append(it.Fields, vault.Field{Name: "URL", Value: url}), origin.String()+"/"
	} else if _, app, ok := strings.Cut(url, "@"); ok && strings.HasPrefix(url, "android://") {
		it.Title = cmp.Or(it.Title, strings.TrimSuffix(app, "/"))
	}
	if !slices.Contains(it.URLs, url) {
		it.URLs = append(it.URLs, url)
	}
}

func (it *Item) finishDates() {
	it.History = slices.DeleteFunc(it.History, func(old vault.OldPassword) bool { return old.Password == "" })
	slices.Reverse(it.History) // so that of two without a date, the later in the file is the newer
	slices.SortStableFunc(it.History, func(a, b vault.OldPassword) int { return b.Replaced.Compare(a.Replaced) })
	it.Modified = cmp.Or(it.Modified, it.rolled)
	// Without a history, the creation date is all that tells a password's age.
	if len(it.History) == 0 && it.rolled.After(it.Created) {
		it.Created = it.rolled
	}
	// The vault would take a missing date for today, and an old password would pass for a new one.
	if it.unreadDate {
		it.Created = cmp.Or(it.Created, it.Modified, time.Unix(0, 0).UTC())
		it.Modified = cmp.Or(it.Modified, it.Created)
	}
}

func (it *Item) finishTOTP() {
	if it.TOTP = totp.Standard(it.TOTP); it.TOTP == "" {
		return
	}
	if err := checkTOTP(it.TOTP); err != nil {
		it.warnf("the one-time password gives no codes (%v) and was kept as a field", err)
		it.Fields, it.TOTP = append(it.Fields, vault.Field{Name: "one-time password", Value: it.TOTP, Hidden: true}), ""
	}
}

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
