package browser

import (
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/page"
	"horcrux/manager/vault"
)

// starsScript shows each key of the username as a star, and keeps the text for itself.
const starsScript = `<script>const form = document.forms[0]; let kept = "";
	form.user.oninput = () => { kept = [...form.user.value].map((c, i) => c == "*" ? kept[i] : c).join(""); form.user.value = "*".repeat(kept.length) };
	form.onsubmit = () => { form.user.value = kept }</script>`

func TestUsernamesThatThePageRewrites(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	const dashes = `<script>const {user} = document.forms[0]; user.oninput = () => { user.value = user.value.replace(/^(\d{3})(\d)/, "$1-$2") }</script>`
	for host, test := range map[string]struct{ script, keys, want string }{
		"stars.test": {starsScript, "gracx\be", "grace"},
		"mask.test":  {dashes, "5550143", "555-0143"},
	} {
		r.run("what is saved at "+host, func(t *testing.T) {
			r.answer("Save this login", 0)
			r.openForm(host, loginForm+test.script)
			r.typeInto("[name=user]", test.keys)
			r.typeInto("[name=password]", "her own"+page.Enter)
			r.awaitReport("saved the login")
			if got := r.vault.at(r.url(host))[0].Username; got != test.want {
				t.Errorf("saved %q, want %q", got, test.want)
			}
		})
	}
	r.run("a box that keeps only digits, and does not say so", func(*testing.T) {
		r.visit("card.test", loginForm+`<script>const {user} = document.forms[0];
			user.oninput = () => { user.value = user.value.replace(/\D/g, "") }</script>`)
		r.awaitScript("user.value.length > 6")
		r.click("#go")
		r.wantLogin(r.awaitRequest("card.test/login"))
	})
	r.run("a dummy under stars is still the dummy", func(*testing.T) {
		r.visit("hidden.test", loginForm+starsScript)
		r.click("#go")
		r.wantLogin(r.awaitRequest("hidden.test/login"))
	})
}

func TestShownDummyIsCalledAStandIn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.visit("shown.test", loginForm)
	r.awaitBadge("✓ Horcrux")
	r.text(`document.forms[0].password.type = "text"`)
	r.awaitBadge("not your password")
	r.text(`document.forms[0].password.type = "password"`)
	r.awaitBadge("✓ Horcrux")

	r.generate("new.test", registration)
	r.awaitBadge("not your password")
}

// pressShortcut presses Ctrl, Shift and a capital letter.
func (r *rig) pressShortcut(letter byte) {
	const ctrlAndShift = 2 | 8
	key := input.DispatchKeyEventParams{Type: "rawKeyDown", Modifiers: ctrlAndShift, WindowsVirtualKeyCode: int64(letter)}
	if _, err := chrome.Call(r.t.Context(), r.tab, input.DispatchKeyEvent, key); err != nil {
		r.t.Fatal(err)
	}
}

func TestShortcuts(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.run("the badge, for the user's keys only", func(t *testing.T) {
		r.visit("keys.test", loginForm)
		r.text(`dispatchEvent(new KeyboardEvent("keydown", {keyCode: 75, ctrlKey: true, shiftKey: true}))`)
		r.pressShortcut('L')
		r.awaitQuestion("Your accounts")
		if asked := r.questions(); len(asked) != 1 {
			t.Errorf("asked %q", asked)
		}
		r.pressShortcut('K')
		r.awaitQuestion("Search")
	})
	r.run("Generate, from the box that repeats the password", func(*testing.T) {
		r.visit("change.test", change)
		r.click("[name=again]")
		r.pressShortcut('L')
		r.awaitQuestion("Change the password")
	})
	r.run("the search, on a page with no form", func(*testing.T) {
		r.open(r.url("plain.test"))
		r.pressShortcut('L')
		r.awaitQuestion("Search")
	})
	r.run("an entry that is tied to the site fills its form", func(*testing.T) {
		r.vault.add(vault.Entry{URLs: []string{r.url("former.test")}})
		r.answer("Search", 0)
		r.answer(username+" · ", 0)
		r.openForm("renamed.test", loginForm)
		r.pressShortcut('K')
		r.awaitBadge("✓ Horcrux")
		r.click("#go")
		r.wantLogin(r.awaitRequest("renamed.test/login"))
	})
}

func TestCustomFields(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	form := strings.Replace(loginForm, "<input", `<input name=account required><label>Branch: <input name=b7></label><input name=memo>
		<label>Role: <select name=r2><option>guest<option value=7>Staff</select></label><input`, 1)
	fields := []vault.Field{{Name: "Account", Value: "acme"}, {Name: "branch", Value: "north"}, {Name: "role", Value: "staff"}, {Name: "memo", Value: "secret", Hidden: true}}
	for host, logIn := range map[string]func(host string){
		"login.test":  func(host string) { r.attempt(host) },
		"browse.test": func(host string) { r.visit(host, form); r.click("#go") },
	} {
		r.run(host, func(t *testing.T) {
			r.vault.add(vault.Entry{URLs: []string{r.url(host)}, Fields: fields})
			r.serve(host+"/", form)
			logIn(host)
			got := r.awaitRequest(host + "/login")
			r.wantLogin(got)
			if sent, _ := url.ParseQuery(got.Body); sent.Get("account")+","+sent.Get("b7")+","+sent.Get("r2")+","+sent.Get("memo") != "acme,north,7," {
				t.Errorf("sent %v", sent)
			}
		})
	}
}

func TestFastTypistIsOfferedASave(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.answer("Save this login", 0)
	// The form comes with the first key, and the rest are on their way by then.
	r.serve("fast.test/", "<body><script>onkeyup = () => { onkeyup = null; document.body.innerHTML = `"+loginForm+"`; document.forms[0].user.focus() }</script>")
	r.open(r.url("fast.test"))
	if err := page.Type(t.Context(), r.tab, " grace"+page.Tab+"hers"+page.Enter); err != nil {
		t.Fatal(err)
	}
	r.awaitReport("saved the login")
	if saved := r.vault.at(r.url("fast.test"))[0]; saved.Username != "grace" || saved.Password != "hers" {
		t.Errorf("saved %q with %q", saved.Username, saved.Password)
	}
}
