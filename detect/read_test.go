package detect

import (
	"cmp"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
	"pgregory.net/rapid"
)

const pageURL = "https://example.com/"

type fixture struct{ name, page, want string }

func fixtures(t testing.TB) []fixture {
	var all []fixture
	for _, name := range []string{"testdata/forms.txt", "testdata/ways.txt", "testdata/obstacles.txt"} {
		archive, err := txtar.ParseFile(name)
		if err != nil {
			t.Fatal(err)
		}
		for _, file := range archive.Files {
			parts := strings.Split(strings.ReplaceAll(string(file.Data), "\r", ""), "=> ")
			all = append(all, fixture{file.Name, parts[0], strings.Join(parts[1:], "")})
		}
	}
	return all
}

func read(t interface{ Fatal(...any) }, page string) Page {
	doc, err := Parse(strings.NewReader(page))
	if err != nil {
		t.Fatal(err)
	}
	return Read(doc, pageURL)
}

// summary gives a line to each form, link, consent button and barrier.
func summary(page Page) string {
	var out strings.Builder
	add := func(condition bool, format string, args ...any) {
		if condition {
			fmt.Fprintf(&out, format, args...)
		}
	}
	for _, form := range page.Forms {
		out.WriteString(string(form.Kind))
		for i, field := range []*Field{form.Username, form.Password, form.NewPassword, form.Confirm} {
			if field != nil {
				add(true, " %s=%s", []string{"username", "password", "new", "confirm"}[i], cmp.Or(field.Name, field.ID))
				add(field.Wants != AnyText, ":%s", field.Wants)
				add(field.Deferred, ":deferred")
			}
		}
		for _, box := range form.Code {
			add(true, " code=%s", cmp.Or(box.Name, box.ID))
		}
		if form.Submit != nil {
			add(true, " submit=%q", form.Submit.Text)
		}
		if form.Terms != nil {
			add(true, " terms=%q", form.Terms.Text)
		}
		add(form.CodeIsSent, " sent")
		add(form.Unsafe, " unsafe")
		add(form.Hidden, " hidden")
		add(form.Captcha, " captcha")
		out.WriteString("\n")
	}
	for _, link := range page.Links {
		add(true, "%s %q", map[LinkKind]string{LoginLink: "link", MenuLink: "menu"}[link.Kind], link.Text)
		add(link.URL != "", " %s", link.URL)
		add(link.Hidden, " hidden")
		out.WriteString("\n")
	}
	if page.Gate != nil {
		add(true, "%s\n", strings.TrimSpace(fmt.Sprintf("gate %q %s", page.Gate.Text, page.Gate.URL)))
		for _, box := range page.Gate.Ticks {
			add(true, "tick %q\n", box.Text)
		}
	}
	for i, button := range []*Element{page.Consent, page.Close, page.UsePassword, page.Proceed} {
		if button != nil {
			add(true, "%s %q\n", []string{"consent", "close", "password", "proceed"}[i], button.Text)
		}
	}
	add(page.Complaint != "", "complaint %q\n", page.Complaint)
	add(page.Busy, "busy\n")
	add(page.SecondStep, "second step\n")
	if page.UseApp != nil {
		add(true, "app %q\n", page.UseApp.Text)
	}
	add(page.LogOut, "log out\n")
	for _, barrier := range page.Barriers {
		add(true, "barrier %s\n", barrier)
	}
	return out.String()
}

func TestFixtures(t *testing.T) {
	for _, f := range fixtures(t) {
		t.Run(f.name, func(t *testing.T) {
			page := read(t, f.page)
			if got := summary(page); got != f.want {
				t.Errorf("got\n%swant\n%s", got, f.want)
			}
			checkInvariants(t, page)
		})
	}
}

func checkInvariants(t *testing.T, page Page) {
	t.Helper()
	total := func(signals []Signal) (score int) {
		for _, signal := range signals {
			score += signal.Weight
		}
		return score
	}
	if len(page.Forms) > maxForms || len(page.Links) > maxLinks {
		t.Errorf("%d forms and %d links", len(page.Forms), len(page.Links))
	}
	for i, form := range page.Forms {
		if form.Score != total(form.Signals) {
			t.Errorf("score %d is not the sum of %v", form.Score, form.Signals)
		}
		if form.Kind == Login && (form.Username == nil && form.Password == nil || i > 0 && page.Forms[i-1].Kind != Login) {
			t.Errorf("login %d is empty or out of order: %+v", i, form)
		}
	}
	for i, link := range page.Links {
		if link.Score != total(link.Signals) || i > 0 && link.Score > page.Links[i-1].Score {
			t.Errorf("link %d has a wrong score or place: %+v", i, link)
		}
		if link.URL != "" && !strings.HasPrefix(link.URL, "http://") && !strings.HasPrefix(link.URL, "https://") {
			t.Errorf("link to %q", link.URL)
		}
	}
}

func TestAction(t *testing.T) {
	for _, c := range []struct {
		form, button, want string
		named              bool
	}{
		{``, ``, pageURL, false},
		{`action="#"`, ``, "https://example.com/base/", false},
		{`action=" in?a=1#top "`, ``, "https://example.com/base/in?a=1", true},
		{`action="//id.example.net/100%"`, ``, "https://id.example.net/100%25", true},
		{`action="javascript:void(0)"`, ``, "", false},
		{`action=/a`, `formaction=/b`, "https://example.com/b", true},
	} {
		form := read(t, `<base href=/base/><form `+c.form+`><input type=password><button `+c.button+`>Log in</button></form>`).Forms[0]
		if form.Action != c.want || form.HasAction != c.named {
			t.Errorf("%s %s: got %q, %v", c.form, c.button, form.Action, form.HasAction)
		}
	}
}

func TestFieldCarriesItsNodeAndLimits(t *testing.T) {
	got := read(t, `<input name=u id=i placeholder=Username minlength=3 maxlength=12 pattern="[a-z]+" data-snapshot-node=7><input type=password maxlength=-1>`).Forms[0]
	want := Field{Element: Element{7, "input", "Username"}, Name: "u", ID: "i", Type: "text", Pattern: "[a-z]+", MinLength: 3, MaxLength: 12}
	if *got.Username != want || got.Password.MaxLength != 0 {
		t.Errorf("got %+v and %+v", *got.Username, *got.Password)
	}
}

// The fields have no telling names, so each language's words must decide.
func TestLanguages(t *testing.T) {
	archive, err := txtar.ParseFile("testdata/languages.txt")
	if err != nil {
		t.Fatal(err)
	}
	if len(archive.Files) < 30 {
		t.Fatalf("only %d languages", len(archive.Files))
	}
	for _, file := range archive.Files {
		words := strings.Split(strings.TrimSpace(string(file.Data)), " | ")
		login, register, user, password, forgot, logout := words[0], words[1], words[2], words[3], words[4], words[5]
		fields := fmt.Sprintf(`<input name=u placeholder="%s"><input name=x placeholder=zzz><input name=p type=password placeholder="%s">`, user, password)
		got := summary(read(t, fmt.Sprintf(
			`<nav><a href=/1>%[2]s</a><a href=/2>%[5]s</a><a href=/3 class=login>%[6]s</a><a href=/4>%[1]s</a></nav>
			<form>%[3]s<button>%[2]s</button></form><form>%[3]s<button>%[1]s</button></form>
			<form><h2>%[5]s</h2><input name=e placeholder="%[4]s"></form>`, login, register, fields, user, forgot, logout)))
		want := fmt.Sprintf("login username=u password=p submit=%[1]q\nregistration username=u new=p submit=%[2]q\n"+
			"recovery username=e\nlink %[1]q https://example.com/4\nlog out\n", login, register)
		if got != want {
			t.Errorf("%s: got\n%swant\n%s", file.Name, got, want)
		}
	}
}

// Whatever a live page hides among the fields of a login, the login stays the same.
func TestHiddenFieldsAreNeverChosen(t *testing.T) {
	decoy := rapid.Custom(func(t *rapid.T) string {
		return fmt.Sprintf(`<input type=%s name=%s autocomplete=%s data-snapshot-hidden>`,
			rapid.SampledFrom([]string{"text", "email", "password"}).Draw(t, "type"),
			rapid.SampledFrom([]string{"username", "email", "password", "url", "q", "firstname"}).Draw(t, "name"),
			rapid.SampledFrom([]string{"off", "username", "current-password", "new-password"}).Draw(t, "autocomplete"))
	})
	rapid.Check(t, func(t *rapid.T) {
		page := `<html data-snapshot-live>` + rapid.SampledFrom([]string{"<form>", "<div>"}).Draw(t, "box")
		for _, part := range []string{`<input name=u>`, `<input type=password name=p>`, `<button>Log in</button>`} {
			page += strings.Join(rapid.SliceOfN(decoy, 0, 3).Draw(t, "decoys"), "") + part
		}
		if got, _, _ := strings.Cut(summary(read(t, page)), "\n"); got != `login username=u password=p submit="Log in"` {
			t.Fatalf("%s\ngot %s", page, got)
		}
	})
}

func TestNoDocument(t *testing.T) {
	if page := Read(nil, "::"); page.Forms == nil || summary(page) != "" {
		t.Errorf("got %+v", page)
	}
}

func FuzzRead(f *testing.F) {
	for _, fixture := range fixtures(f) {
		f.Add(fixture.page, pageURL)
	}
	f.Fuzz(func(t *testing.T, text, address string) {
		doc, err := Parse(strings.NewReader(text))
		if err != nil {
			return
		}
		page := Read(doc, address)
		checkInvariants(t, page)
		if again := Read(doc, address); !reflect.DeepEqual(page, again) {
			t.Errorf("read twice:\n%+v\n%+v", page, again)
		}
	})
}

func TestObstaclesInEveryLanguage(t *testing.T) {
	archive, err := txtar.ParseFile("testdata/notices.txt")
	languages, _ := filepath.Glob("internal/vocab/words/*.txt")
	if err != nil || len(archive.Files) != len(languages) {
		t.Fatalf("not a row for each of %d languages: %v", len(languages), err)
	}
	const login = `<form><input name=u><input type=password name=p><button>Log in</button></form>`
	const firstStep = `<h1>Log in</h1><form><input type=email name=e><button>%[10]s</button></form>`
	for _, file := range archive.Files {
		var words []any
		for word := range strings.SplitSeq(strings.TrimSpace(string(file.Data)), " | ") {
			words = append(words, word)
		}
		for page, want := range map[string]string{
			`<h1>%[1]s</h1><a href=/one>Zzz</a><a href=/two>Yyy</a>`:                                            `gate "Zzz"`,
			`<h1>%[2]s</h1><button>%[4]s</button><button>%[3]s</button>`:                                        `gate %[3]q`,
			`<img src=a.jpg><a href=/one>Zzz</a><a href=/two>%[5]s</a>`:                                         `gate %[5]q`,
			`<dialog open><p>Zzz yyy xxx</p><button>Zzz</button><button>%[6]s</button>`:                         `close %[6]q`,
			`<a href=https://example.net/>%[7]s</a>`:                                                            `link %[7]q`,
			`<form><input name=u><input type=password name=p><button>%[8]s</button><a href=#>Log in</a></form>`: `submit="Log in"`,
			firstStep + `<button>%[9]s</button>`:                                                                `password %[9]q`,
			firstStep:                                                                                           `submit=%[10]q unsafe`,
			login + `<p>%[11]s</p>`:                                                                             `complaint %[11]q`,
		} {
			if strings.Contains(want, "%") {
				want = fmt.Sprintf(want, words...)
			}
			if got := summary(read(t, fmt.Sprintf(page, words...))); !strings.Contains(got, want) {
				t.Errorf("%s: no %s in\n%s", file.Name, want, got)
			}
		}
	}
}
