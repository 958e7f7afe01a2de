package core

import (
	_ "embed"
	"encoding/json"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/internal/chrome"
	"horcrux/internal/site"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// The script has a world of its own, so that the reader of forms never holds what the user typed.
const (
	typedWorld   = "horcrux-typed"
	typedBinding = "horcruxTyped"
	maxTyped     = 8 << 10
)

//go:embed typed.js
var typedScript string

// watchTyping notes a login that the user typed, and offers to save it once its form has gone.
func (c *Core) watchTyping(session chrome.Session) {
	frames := map[runtime.ExecutionContextID]cdp.FrameID{}
	chrome.On(session, runtime.ExecutionContextsCleared, func(runtime.EventExecutionContextsCleared) { clear(frames) })
	chrome.On(session, runtime.ExecutionContextCreated, func(event runtime.EventExecutionContextCreated) {
		var about struct{ FrameID cdp.FrameID }
		if event.Context.Name == typedWorld && json.Unmarshal(event.Context.AuxData, &about) == nil {
			frames[event.Context.ID] = about.FrameID
		}
	})
	chrome.On(session, runtime.BindingCalled, func(event runtime.EventBindingCalled) {
		var typed swap.Credentials
		if event.Name != typedBinding || len(event.Payload) > maxTyped || json.Unmarshal([]byte(event.Payload), &typed) != nil {
			return
		}
		c.update(func() {
			if d := c.documents[frames[event.ExecutionContextID]]; d != nil && typed.Password == "" {
				c.offerTyped(d)
			} else if d != nil {
				d.typed = c.withoutDummies(d, typed)
			}
		})
	})
	chrome.Inject(session, typedWorld, typedBinding, typedScript)
}

// withoutDummies returns nil for a password that is not worth saving, and blanks a dummy username. The caller holds the lock.
func (c *Core) withoutDummies(d *document, typed swap.Credentials) *swap.Credentials {
	for _, t := range c.tickets {
		// Beside a generated password, a typed one is the one that is being replaced.
		if typed.Password == t.form.Password.Dummy || t.enrolment != nil && t.document == d {
			return nil
		}
		if typed.Username == t.form.Username.Dummy {
			typed.Username = ""
		}
	}
	return &typed
}

// offerTyped is called with the lock held.
func (c *Core) offerTyped(d *document) {
	if d.typed != nil && strings.HasPrefix(d.origin, "http") {
		go c.offer(d.origin, *d.typed)
	}
	d.typed = nil
}

func (c *Core) offer(origin string, typed swap.Credentials) {
	key := site.KeyOf(origin)
	entries, _ := c.Vault.Lookup(c.ctx, origin) // if the vault is down, the attempt to save says so
	if slices.ContainsFunc(entries, func(e vault.Entry) bool {
		return e.Password == typed.Password && (typed.Username == "" || strings.EqualFold(e.Username, typed.Username))
	}) {
		return
	}
	if typed.Username == "" && len(entries) == 1 {
		typed.Username = entries[0].Username
	}
	question := Question{Title: "Save this login for " + key + "?", Input: "Username", Value: typed.Username, Choices: []string{"Save"}, Dismiss: "Not now"}
	if slices.ContainsFunc(entries, func(e vault.Entry) bool { return e.Username == typed.Username }) {
		question.Title, question.Choices = "Update the password for "+key+"?", []string{"Update"}
		question.Text = []string{"The earlier password stays in the account's history."}
	}
	answer, asked := c.Ask(c.ctx, question)
	if !asked || answer.Choice != 0 {
		return
	}
	_, err := c.save(origin, func(e vault.Entry) bool { return e.Username == answer.Value }, func(e *vault.Entry) {
		e.Username, e.Password = answer.Value, typed.Password
	})
	c.reportSave(key, "saved the login that you typed", err)
}
