package core

import (
	"cmp"
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/dom"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/horcrux/match"
	"horcrux/internal/site"
	"horcrux/internal/text/lazy"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/vault"
)

const (
	typedWorld   = "horcrux-typed"
	typedBinding = "horcruxTyped"
	maxTyped     = 8 << 10
)

//go:embed typed.js
var typedScript string

var looksLikeCode = lazy.Regexp(`^\d{3,4}[ -]?\d{1,4}$`)

func (c *Core) hearTyping(session chrome.Session) {
	chrome.On(session, runtime.BindingCalled, func(event runtime.EventBindingCalled) {
		var typed struct {
			Frame cdp.FrameID
			Node  int64
			Text  string
		}
		if event.Name != typedBinding || len(event.Payload) > maxTyped || json.Unmarshal([]byte(event.Payload), &typed) != nil {
			return
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		if d := c.documents[typed.Frame]; d != nil && d.session == session && d.typed != nil {
			d.typed[typed.Node] = typed.Text
		}
	})
}

// watchTyping follows the box whose password would be worth saving. If that fails, nothing is offered.
func (f *Form) watchTyping(ctx context.Context) {
	session, about := f.document.session, f.setup
	node := cmp.Or(about.NewPassword.Node, about.Password.Node)
	if node == 0 {
		return
	}
	f.core.update(func() {
		if f.document.typed == nil {
			f.document.typed = map[int64]string{}
		}
	})
	world, err := chrome.Call(ctx, session, page.CreateIsolatedWorld, page.CreateIsolatedWorldParams{FrameID: about.Frame, WorldName: typedWorld})
	if err != nil {
		return
	}
	chrome.Send(session, runtime.AddBinding, runtime.AddBindingParams{Name: typedBinding, ExecutionContextName: typedWorld})
	box, err := chrome.Call(ctx, session, dom.ResolveNode, dom.ResolveNodeParams{BackendNodeID: cdp.BackendNodeID(node), ExecutionContextID: world.ExecutionContextID})
	if err != nil {
		return
	}
	chrome.Send(session, runtime.CallFunctionOn, runtime.CallFunctionOnParams{
		FunctionDeclaration: typedScript, ObjectID: box.Object.ObjectID,
		Arguments: []*runtime.CallArgument{{Value: fmt.Appendf(nil, "%q", about.Frame)}, {Value: fmt.Append(nil, node)}},
	})
}

// isOwn reports whether e is the account of a username on the form's very host. No other is ever overwritten.
func (f *Form) isOwn(e vault.Entry, username string) bool {
	sameName := e.Username == username || username != "" && len(match.WithUsername([]vault.Entry{e}, username)) > 0
	return sameName && slices.ContainsFunc(e.URLs, func(text string) bool {
		u, _, err := site.Parse(text)
		return err == nil && strings.TrimPrefix(u.Host, "www.") == strings.TrimPrefix(f.setup.origin.Host, "www.")
	})
}

// typedUsername returns the name that the user or the page gave, at this step or the first that had one.
func (s state) typedUsername() string {
	if s.earlier != nil && (s.Password.Node == 0 || s.username.Text == "") {
		return cmp.Or(s.earlier.typedUsername(), s.username.Text)
	}
	return s.username.Text
}

// OfferToSave follows a submission that the site seems to have accepted, of a password that the user typed.
func (f *Form) OfferToSave(ctx context.Context, own boundary.Username) {
	c, about := f.core, f.setup
	password := read(c, func() string { return f.document.typed[cmp.Or(about.NewPassword.Node, about.Password.Node)] })
	if password == "" || password == about.Password.Dummy || about.enrolment != nil {
		return
	}
	origin := about.origin.String()
	entries, _ := c.Vault.Lookup(ctx, origin) // if the vault is down, the attempt to save says so
	s := f.now()
	s.username = own
	// A later step may show the first one's dummy, in a box that the page has filled.
	if strings.EqualFold(own.Text, about.Username.Dummy) {
		s.username.Text = ""
	}
	username := s.typedUsername()
	// used is the account whose real username or current password the site has just accepted.
	var used vault.Entry
	for step := &s; step != nil && used.ID == ""; step = step.earlier {
		if i := slices.IndexFunc(entries, withID(step.accountID)); i >= 0 && (username == "" || about.NewPassword.Node != 0 && !s.passwordAt.IsZero()) {
			used, username = entries[i], entries[i].Username
		}
	}
	var guessed bool
	if nearest := match.NearestHost(entries, about.origin); username == "" && len(nearest) == 1 {
		username, guessed = nearest[0].Username, nearest[0].Username != ""
	}
	if slices.ContainsFunc(match.WithUsername(entries, username), func(e vault.Entry) bool { return s.password(e) == password }) {
		return
	}
	replaces := func(name string) func(vault.Entry) bool {
		return func(e vault.Entry) bool {
			return f.isOwn(e, name) || e.ID == used.ID && e.Username == name && !s.passwordAt.IsZero() && about.NewPassword.Node != 0
		}
	}
	old := slices.IndexFunc(entries, replaces(username))
	// A box for a one-time code can pass for a password's, in a language that detect does not know.
	if old >= 0 && about.NewPassword.Node == 0 && looksLikeCode().MatchString(password) && !looksLikeCode().MatchString(entries[old].Password) {
		return
	}
	chosen, agreed := c.User.OfferToSave(ctx, about.origin.Host, username, old >= 0, guessed)
	if !agreed {
		return
	}
	c.User.Save(ctx, about.site, "saved the login that you typed", func() error {
		_, err := f.change(replaces(chosen), func(e *vault.Entry) { e.Username, e.Password = cmp.Or(e.Username, chosen), password })
		return err
	})
}
