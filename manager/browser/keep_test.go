package browser

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/coder/websocket"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/page"
	"horcrux/manager/vault"
)

func (v *memoryVault) List(context.Context) (all []vault.Entry, _ error) {
	v.set(func() { all = slices.Clone(v.entries) })
	return all, nil
}

func (r *rig) mainFrame() cdp.FrameID {
	tree, _ := chrome.Call(r.t.Context(), r.tab, cdppage.GetFrameTree, cdp.Empty{})
	return tree.FrameTree.Frame.ID
}

func TestNoPasswordIsLostOrSavedWrong(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.run("a sign-up over a WebSocket", func(t *testing.T) {
		r.handle("socket.test/socket", func(w http.ResponseWriter, request *http.Request) {
			if socket, err := websocket.Accept(w, request, nil); err == nil {
				_, _, _ = socket.Read(request.Context())
				_ = socket.CloseNow()
			}
		})
		dummy := r.generate("socket.test", registration+`<script>const socket = new WebSocket("/socket");
			onsubmit = (e) => { e.preventDefault(); socket.send(e.target.fresh.value) }</script>`)
		r.awaitScript("socket.readyState == 1")
		r.typeInto("[name=user]", "grace"+page.Enter)
		r.awaitQuestion("has saved the dummy")
		if saved := r.account("socket.test"); saved.Username != "grace" || saved.Password != dummy {
			t.Errorf("saved %+v", saved)
		}
	})
	for name, answer := range map[string]http.HandlerFunc{
		"refused": func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "Taken", http.StatusConflict) },
		"thanked": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, welcome) },
	} {
		r.run("a sign-up under a name that is taken, and "+name, func(t *testing.T) {
			host := name + ".test"
			r.vault.add(vault.Entry{URLs: []string{r.url(host)}})
			r.handle(host+"/join", answer)
			r.generate(host, registration)
			r.typeInto("[name=user]", username+page.Enter)
			r.wantEnter(host+" accept the new password", "keep the earlier one")
			form, _ := url.ParseQuery(r.awaitRequest(host + "/join").Body)
			if saved := r.account(host); saved.Password != password || saved.History[0].Password != form.Get("fresh") {
				t.Errorf("sent %v and saved %+v", form, saved)
			}
		})
	}
	r.run("a page that replaces the box to show its text", func(t *testing.T) {
		r.generate("show.test", registration)
		r.text(`for (const box of document.querySelectorAll("[type=password]")) {
			box.replaceWith(Object.assign(document.createElement("input"), {name: box.name, value: box.value}))
		}`)
		r.awaitScript("document.forms[0].fresh.style.outline")
		r.awaitBadge("A stand-in")
		r.typeInto("[name=user]", "grace"+page.Enter)
		form, _ := url.ParseQuery(r.awaitRequest("show.test/join").Body)
		if saved := r.account("show.test"); saved.Username != "grace" || saved.Password != form.Get("fresh") {
			t.Errorf("sent %v and saved %+v", form, saved)
		}
	})
	r.run("a page that takes its form away", func(t *testing.T) {
		dummy := r.generate("away.test", registration)
		r.typeInto("[name=user]", "grace")
		r.text("document.forms[0].remove()")
		r.awaitReport("saved a new password for grace")
		if saved := r.account("away.test"); saved.History[0].Password != dummy {
			t.Errorf("saved %+v", saved)
		}
	})
	r.run("a taken name on one page, and the password on the next", func(t *testing.T) {
		r.vault.add(vault.Entry{URLs: []string{r.url("steps.test")}, Username: "ada@mail.test"})
		r.vault.add(vault.Entry{URLs: []string{r.url("steps.test")}})
		r.serve("steps.test/first", `<h1>Create an account</h1><form method=post action=/second><input type=email name=address><button>Next</button></form>`)
		r.serve("steps.test/join", welcome)
		r.open(r.url("steps.test/first"))
		r.typeInto("[name=address]", "ada@mail.test"+page.Enter)
		r.awaitRequest("steps.test/second")
		r.answer("Which account", 0)
		r.generate("steps.test", regexp.MustCompile(`<input name=user.*?>`).ReplaceAllString(registration, ""))
		r.click("#go")
		r.wantEnter("accept the new password", "keep the earlier one")
		r.awaitQuestion("a password for ada@mail.test")
	})
	r.run("a second try after a password that was too long", func(t *testing.T) {
		r.handle("again.test/join", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "Too long", http.StatusBadRequest) })
		r.generate("again.test", registration)
		r.typeInto("[name=user]", "grace"+page.Enter)
		r.awaitReport("HTTP 400")
		r.serve("again.test/join", welcome)
		r.generate("again.test", registration)
		r.typeInto("[name=user]", "grace"+page.Enter)
		r.wantEnter("accept the new password", "use the new one")
	})
	r.run("a typed password under a name that is taken", func(t *testing.T) {
		r.vault.add(vault.Entry{URLs: []string{r.url("hand.test")}})
		r.serve("hand.test/join", welcome)
		r.openForm("hand.test", registration)
		r.typeInto("[name=user]", username+page.Tab+"another"+page.Tab+"another"+page.Enter)
		r.wantEnter("Update the password", "Not now")
	})
	r.run("a box that turns each key into a star", func(t *testing.T) {
		r.answer("Save this login", 0)
		r.openForm("stars.test", loginForm+`<script>document.forms[0].password.oninput = (e) => { e.target.value = "*".repeat(e.target.value.length) }</script>`)
		r.typeInto("[name=password]", "a *secret*!"+page.Enter)
		r.awaitReport("saved the login")
		if saved := r.account("stars.test").Password; saved != "a *secret*!" {
			t.Errorf("saved %q", saved)
		}
	})
}

func TestTheVaultAtHand(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.run("Generate takes a length", func(t *testing.T) {
		r.user(func() { r.answers["Generate a password"] = Answer{Value: "12", Checked: 0b0101} })
		r.serve("short.test/", registration)
		r.open(r.url("short.test"))
		r.clickBadge("[name=fresh]")
		r.awaitScript("document.forms[0].again.value")
		r.typeInto("[name=user]", "grace"+page.Enter)
		if form, _ := url.ParseQuery(r.awaitRequest("short.test/join").Body); !regexp.MustCompile(`^[a-z0-9]{12}$`).MatchString(form.Get("fresh")) {
			t.Errorf("sent %v", form)
		}
	})
	r.run("never for this site", func(t *testing.T) {
		r.answer("Save this login for never.test", 1)
		r.openForm("never.test", loginForm)
		r.typeInto("[name=password]", "typed"+page.Enter)
		r.until("the choice", func() bool { return len(filesWith(t, r.options.Profile, r.ports("never.test:TLS\n"))) > 0 })
		r.user(func() { r.asked = nil })
		r.openForm("never.test", loginForm)
		r.typeInto("[name=password]", "typed"+page.Enter)
		r.awaitScript("window.done")
		r.wantOnlyLaterOffer()
	})
	r.run("an entry is found and tied to the site", func(t *testing.T) {
		r.vault.add(vault.Entry{Title: "Old shop"})
		entries, _ := r.vault.List(t.Context())
		r.openForm("shop.test", loginForm)
		r.answer("Search your vault", len(entries)-1)
		r.answer("Old shop", 0)
		if tied := r.core.Search(t.Context(), r.mainFrame()); !tied || r.account("shop.test").Title != "Old shop" {
			t.Errorf("tied: %v, after %q", tied, r.questions())
		}
		if r.wantEnter("Old shop", "Close"); !strings.Contains(r.questions()[1], "not saved for shop.test") {
			t.Errorf("asked %q", r.questions())
		}
	})
}
