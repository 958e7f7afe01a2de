package core

import (
	"cmp"
	"context"
	_ "embed"
	"encoding/json"
	"net/url"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/cdp"

	"horcrux/internal/browser/tab"
	"horcrux/internal/horcrux/match"
	"horcrux/internal/site"
	"horcrux/internal/text/lazy"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/vault"
)

const maxTyped = 8 << 10

//go:embed typed.js
var typedScript string

var looksLikeCode = lazy.Regexp(`^\d{3,4}[ -]?\d{1,4}$`)

// typed is what the user has put into a password box.
type typed struct {
	frame cdp.FrameID
	Node  int64
	Text  string
}

func (c *Core) hearTyping(from *tab.Document, message string) {
	news := typed{frame: from.Frame}
	if len(message) <= maxTyped && json.Unmarshal([]byte(message), &news) == nil {
		c.handle(news)
	}
}

// typedNode is the box whose password would be worth saving.
func (s *setup) typedNode() int64 { return cmp.Or(s.NewPassword.Node, s.Password.Node) }

// isOwn reports whether e is the account of a username on the form's very host. No other is ever overwritten.
func (s *setup) isOwn(e vault.Entry, username string) bool {
	sameName := e.Username == username || username != "" && len(match.WithUsername([]vault.Entry{e}, username)) > 0
	return sameName && slices.ContainsFunc(site.ParseAll(e.URLs), func(u *url.URL) bool { return site.SameHost(u, s.origin) })
}

// typedUsername returns the name that the user or the page gave, at this step or the first that had one.
func (s state) typedUsername(f *form) string {
	if f.after != nil && (f.Password.Node == 0 || f.username.Text == "") {
		return cmp.Or(s.typedUsername(s.form(f.after)), f.username.Text)
	}
	return f.username.Text
}

// offerToSave follows a submission that the site seems to have accepted, of a password that the user typed.
func (f *Form) offerToSave(ctx context.Context, own boundary.Username) {
	s, _ := f.core.snapshot()
	now, user := *s.form(f.setup), f.core.User
	password := now.typed
	if password == "" || password == f.Password.Dummy || now.enrols() {
		return
	}
	entries, _ := f.core.Vault.Lookup(ctx, f.origin.String()) // if the vault is down, the attempt to save says so
	// A later step may show the first one's dummy, in a box that the page has filled.
	if now.username = own; strings.EqualFold(own.Text, f.Username.Dummy) {
		now.username.Text = ""
	}
	username := cmp.Or(s.typedUsername(&now), f.EarlierUsername)
	isChange := f.NewPassword.Node != 0 && !now.passwordAt.IsZero()
	// used is the account whose real username or current password the site has just accepted.
	var used vault.Entry
	for _, step := range s.steps(&now) {
		if i := slices.IndexFunc(entries, withID(step.accountID)); i >= 0 && (username == "" || isChange) {
			used, username = entries[i], entries[i].Username
			break
		}
	}
	var doubt string
	if f.NewPassword.Node != 0 && f.Password.Node == 0 {
		doubt = dialog.NameMayBeTaken
	}
	if nearest := match.NearestHost(entries, f.origin); username == "" && len(nearest) == 1 {
		if username = nearest[0].Username; username != "" {
			doubt = dialog.PageNamesNobody
		}
	}
	if slices.ContainsFunc(match.WithUsername(entries, username), func(e vault.Entry) bool { return cutTo(e.Password, f.Password.MaxLength) == password }) {
		return
	}
	replaces := func(name string) func(vault.Entry) bool {
		return func(e vault.Entry) bool {
			changed := isChange && e.ID == used.ID && e.Username == name
			return changed || f.isOwn(e, name)
		}
	}
	old := slices.IndexFunc(entries, replaces(username))
	// A box for a one-time code can pass for a password's, in a language that detect does not know.
	mayBeCode := f.NewPassword.Node == 0 && looksLikeCode().MatchString(password)
	if old >= 0 && mayBeCode && !looksLikeCode().MatchString(entries[old].Password) {
		return
	}
	chosen, agreed := user.OfferToSave(ctx, f.origin.Host, username, old >= 0, doubt)
	if !agreed {
		return
	}
	user.Save(ctx, f.site, "saved the login that you typed", func() error {
		return f.change(replaces(chosen), func(e *vault.Entry) { e.Username, e.Password = cmp.Or(e.Username, chosen), password })
	})
}
