package browser

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/testenv"
	"horcrux/manager/vault"
)

// filesWith returns the files under folder that hold text, in UTF-8 or UTF-16.
func filesWith(t *testing.T, folder, text string) (paths []string) {
	var wide []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	err := filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			return nil // it was a temporary file
		}
		if bytes.Contains(content, []byte(text)) || bytes.Contains(content, wide) {
			paths = append(paths, path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return paths
}

// Only the whole of Chrome has a history, a session file and windows.
func TestWholeChrome(t *testing.T) {
	t.Parallel()
	r := newRig(t, wholeChrome)
	windows := r.headlessWindows()
	r.options.Ask = func(ctx context.Context, question Question) (Answer, bool) {
		answer, err := r.windows.Ask(ctx, question)
		return answer, err == nil
	}
	const hostileName = `<img src=x onerror="document.title='owned'">`
	r.vault.add(vault.Entry{URLs: []string{r.url("bank.test")}, Username: hostileName, Password: "another password"})
	r.vault.add(vault.Entry{URLs: []string{r.url("bank.test")}})
	r.handle("bank.test/login", http.RedirectHandler("/session", http.StatusTemporaryRedirect).ServeHTTP)
	r.handle("bank.test/session", http.RedirectHandler("/home?was="+url.QueryEscape(password), http.StatusSeeOther).ServeHTTP)
	r.handle("bank.test/home", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "max-age=3600")
		fmt.Fprint(w, "<title>a-witness</title><p id=done>", url.QueryEscape(password))
	})
	r.visit("bank.test", strings.Replace(loginForm, "</form>", "<input name=branch></form>", 1))

	// The page comes back from the back-forward cache with its scripts' state, and gets new dummies.
	r.text("window.before = document.forms[0].password.value; location = '/away'")
	r.awaitScript("window.done")
	r.text("history.back()")
	r.awaitScript("window.before && before != document.forms[0].password.value")
	dummyUsername := r.text("document.forms[0].user.value")
	r.typeInto("[name=branch]", "northfield")
	r.click("#go")

	picker := (<-windows).Page
	r.until("the question", func() bool {
		return evaluate[bool](t.Context(), picker, "Boolean(document.querySelector('button:nth-of-type(2):not([aria-disabled])'))")
	})
	if shown := evaluate[string](t.Context(), picker, "document.title + (opener ?? '') + document.querySelector('button').textContent"); !strings.HasPrefix(shown, "Horcrux"+hostileName) {
		t.Errorf("the window shows %q", shown)
	}
	r.wantPasswordAt()
	clickIn(t.Context(), picker, "button:nth-of-type(2)")
	r.wantLogin(r.awaitRequest("bank.test/session"))
	r.awaitScript("window.done")

	if _, err := Start(t.Context(), r.options); err == nil || !strings.Contains(err.Error(), "another Horcrux") {
		t.Errorf("a second browser on the profile: %v", err)
	}
	r.Close()
	if len(filesWith(t, r.options.Profile, "a-witness")) == 0 {
		t.Error("the search does not find what Chrome did keep")
	}
	if paths := filesWith(t, r.options.Profile, marker); len(paths) > 0 {
		t.Errorf("the password is in %q", paths)
	}
	history := filepath.Join(r.options.Profile, "Default", "Web Data")
	if len(filesWith(t, history, "northfield")) == 0 || len(filesWith(t, history, dummyUsername)) > 0 {
		t.Error("the form history lacks what the user typed, or has the dummy")
	}
	if _, err := os.Stat(filepath.Join(r.options.Profile, "DevToolsActivePort")); err == nil {
		t.Error("Chrome opened a debugging port")
	}
	if len(filesWith(t, filepath.Join(r.options.Profile, "Default", "Preferences"), `"credentials_enable_service":false`)) == 0 {
		t.Error("Chrome's own password saving is on")
	}
}

func TestPreferencesAreMergedIn(t *testing.T) {
	for before, kept := range map[string]string{
		`{"ssl":{"other":1},"credentials_enable_service":true,"big":13412345678901234567}`: `13412345678901234567`,
		`{"ssl":{"other":1}}`: `"other":1`, `{"ssl":7}`: "", `{"cut`: "", `null`: "", ``: "",
	} {
		path := filepath.Join(t.TempDir(), "Preferences")
		if err := os.WriteFile(path, []byte(before), 0o600); err != nil {
			t.Fatal(err)
		}
		err := setPreferences(path, nil)
		after, _ := os.ReadFile(path)
		for _, want := range []string{kept, `"credentials_enable_service":false`, `"error_override_allowed":false`} {
			if err != nil || !json.Valid(after) || !strings.Contains(string(after), want) {
				t.Errorf("%s became %s, %v; want %s in it", before, after, err, want)
			}
		}
	}
}

const victimVariable = "HORCRUX_TEST_VICTIM"

// The worst moment to die is after the swap, when the server is about to redirect it.
func TestDeathSendsNothingOn(t *testing.T) {
	if setting := strings.Split(os.Getenv(victimVariable), "\n"); len(setting) == 3 {
		r := newRig(t, wholeChrome, func(options *Options) { options.Flags[0], options.Profile = setting[0], setting[1] })
		r.vault.add(vault.Entry{URLs: []string{setting[2]}})
		// Login would give up on a machine that is slow enough.
		r.open(setting[2])
		r.awaitScript("document.querySelector('input').value")
		r.click("#go")
		r.until("death", func() bool { return false })
	}
	testenv.SkipIfQuick(t)
	t.Parallel()
	if _, err := chrome.Find(""); err != nil {
		t.Fatal(err)
	}
	r := &rig{t: t, servers: startServers(t)}
	dead, hungUp := make(chan struct{}), make(chan struct{})
	r.serve("bank.test/", loginForm+`<script>fetch("/line", {keepalive: true})</script>`)
	r.handle("bank.test/line", func(_ http.ResponseWriter, request *http.Request) { <-request.Context().Done(); close(hungUp) })
	r.handle("bank.test/login", func(w http.ResponseWriter, request *http.Request) {
		<-dead
		http.Redirect(w, request, r.url("evil.test/login"), http.StatusTemporaryRedirect)
	})
	victim := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	victim.Env = append(os.Environ(), "TMPDIR="+t.TempDir(), victimVariable+"="+r.trust+"\n"+t.TempDir()+"\n"+r.url("bank.test"))
	victim.Stdout = t.Output()
	if err := victim.Start(); err != nil {
		t.Fatal(err)
	}
	func() {
		defer close(dead)
		defer victim.Wait()         //nolint:errcheck // it is killed
		defer victim.Process.Kill() //nolint:errcheck // or has failed, which the wait for its request shows
		r.wantLogin(r.awaitRequest("bank.test/login"))
	}()
	r.until("the browser's end", func() bool {
		select {
		case <-hungUp:
			return true
		default:
			return false
		}
	})
	r.wantPasswordAt("bank.test/login")
}
