package vocab

import (
	"io/fs"
	"testing"
)

func TestEveryLanguageHasTheCoreConcepts(t *testing.T) {
	const core = Login | Logout | Register | Recover | Password | Username | Remember | Continue | Search | Accept | Decline |
		Link | Code | Payment | Portal | With | Send | Member | Stranger | Newsletter | Wall
	const coreCues = Region | Place | Age | Yes | No | Enter | Later | OtherWay | Guest | Failure | SecondStep | Sent | App | Strength | Busy | Outage |
		Private | Work | NoPassword | Create | Membership
	names, _ := fs.Glob(files, "words/*.txt")
	if len(names) < 30 {
		t.Fatalf("only %d languages", len(names))
	}
	for _, name := range names {
		data, _ := files.ReadFile(name)
		var found Concepts
		var foundCues Cues
		err := parse(string(data), func(_ []byte, concepts Concepts, cues Cues) { found, foundCues = found|concepts, foundCues|cues })
		if err != nil || !found.All(core) || !foundCues.All(coreCues) {
			t.Errorf("%s: error %v, missing concepts %b and cues %b", name, err, core&^found, coreCues&^foundCues)
		}
	}
}

func TestMatching(t *testing.T) {
	for text, want := range map[string]Concepts{
		"LOG-IN":                  Login,
		"catalog index":           0,
		"Login name":              Username,
		"Don’t have an account?":  Stranger,
		"Continuer sans accepter": Continue | Next | Decline,
		"Ｌｏｇｉｎ":                   Login,
		"退出登录":                    Logout,
		"Zugangspasswort":         Password,
	} {
		if got := InText(text); got != want {
			t.Errorf("InText(%q) = %b, want %b", text, got, want)
		}
	}
	for text, want := range map[string]Concepts{"ctl00$txtUserName": Username, "ADPassword": Password, "blogindex": 0, "post-author": 0} {
		if got := InMarkup(text); got != want {
			t.Errorf("InMarkup(%q) = %b, want %b", text, got, want)
		}
	}
}

// All languages apply at once, so no other may give these English words a meaning.
func TestCommonEnglishWordsMeanNothing(t *testing.T) {
	for _, word := range []string{"home", "news", "about", "the", "shop", "sale", "today", "men", "women", "stories", "memories", "guide",
		"portable", "pseudonym", "recordings", "abandoned", "telephoto", "parole officer", "tutorial"} {
		if got := InText(word) & (Login | Logout | Register | Recover | Decline | Accept); got != 0 {
			t.Errorf("%q means %b", word, got)
		}
	}
}

func TestMalformedLinesAreRefused(t *testing.T) {
	for _, line := range []string{"nonsense: word", "login: a", "login: one,, two", "no colon", "login age: both"} {
		if parse(line, func([]byte, Concepts, Cues) {}) == nil {
			t.Errorf("%q was accepted", line)
		}
	}
}
