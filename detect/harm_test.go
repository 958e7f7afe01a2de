package detect

import (
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

func TestOnlyALoginIsSubmittedInEveryLanguage(t *testing.T) {
	archive, err := txtar.ParseFile("testdata/harms.txt")
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range archive.Files {
		words := strings.Split(strings.TrimSpace(string(file.Data)), " | ")
		parts := strings.NewReplacer("LOGIN", words[0], "NEXT", words[1], "PROMISE", words[2], "CHOICE", words[3], "JOIN", words[4], "GUEST", words[5],
			"BOX", "<input type=email name=a>")
		for page, want := range map[string]bool{
			"<h1>LOGIN</h1><form>BOX<button>NEXT</button></form>":                            true,
			"<h1>LOGIN</h1><form><p>PROMISE</p>BOX<button>NEXT</button></form>":              false,
			"<h1>JOIN</h1><form>BOX<input type=password name=b><button>NEXT</button></form>": false,
			"<title>LOGIN</title><form>BOX<button>GUEST</button></form>":                     false,
		} {
			safe := func(f Form) bool { return f.Kind == Login && !f.Unsafe }
			if got := slices.ContainsFunc(read(t, parts.Replace(page)).Forms, safe); got != want {
				t.Errorf("%s: %s: a login that may be submitted: %v", file.Name, parts.Replace(page), got)
			}
		}
		if read(t, parts.Replace("<h1>LOGIN</h1><form><p>PROMISE</p>BOX<button>NEXT</button></form><button>CHOICE</button>")).UsePassword == nil {
			t.Errorf("%s: %q is not taken for the choice of a password", file.Name, words[3])
		}
	}
}

func TestALoginThatAnnouncesANewAccountMayRegister(t *testing.T) {
	for note, want := range map[string]bool{
		"No account? <a href=/new>Create one</a>":      true,
		"If you have no account, one will be created.": false,
		"未注册的邮箱将自动注册":                                  false,
	} {
		page := read(t, "<form><input name=user><input type=password name=pass><button>Log in</button><p>"+note+"</form>")
		if got := page.Forms[0].OnlyLogsIn; got != want {
			t.Errorf("%s: only logs in: %v", note, got)
		}
	}
}
