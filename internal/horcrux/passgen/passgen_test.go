package passgen

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestRulesAreFollowed(t *testing.T) {
	for rules, patterns := range map[string][]string{
		"":                             {`^.{20}$`, `[a-z]`, `[A-Z]`, `\d`, `\W|_`},
		"minlength: 6; maxlength: 16;": {`^.{16}$`},
		"MinLength: 30; minlength: 8":  {`^.{30}$`},
		"maxlength: 4; allowed: digit": {`^\d{4}$`},
		"required: lower, upper; required: digit":         {`^[a-zA-Z\d]{20}$`, `\d`, `[a-zA-Z]`},
		"required: [;,]; allowed: lower; maxlength: 5":    {`^[a-z;,]{5}$`, `[;,]`},
		"required: [-]]; allowed: [a-c]; maxlength: 3":    {`^[-\]ac]{3}$`, `[-\]]`},
		"required: [#]; required: [#]; allowed: [xy é]":   {`^[#xy]+$`, `#.*#`},
		"allowed: [ax]; max-consecutive: 1; maxlength: 4": {`^(axax|xaxa)$`},
		"allowed: [12]; max-consecutive: 2; maxlength: 3": {`^(112|121|122|211|212|221)$`},
	} {
		for range 50 {
			password, err := forField(rules, 0, 0)
			for _, pattern := range patterns {
				if err != nil || !regexp.MustCompile(pattern).MatchString(password) {
					t.Fatalf("%q: %q does not match %s: %v", rules, password, pattern, err)
				}
			}
		}
	}
}

func TestImpossibleRulesAreExplained(t *testing.T) {
	for rules, want := range map[string]string{
		"minlength 8":                "no colon",
		"minlength: many":            "whole number",
		"colour: red":                "unknown property",
		"required: emoji":            "unknown character class",
		"required: [abc":             "never closed",
		"minlength: 9; maxlength: 8": "at least 9 and at most 8",
		"minlength: 5000":            "between 1 and 1024",
		"maxlength: 1; required: [a]; required: [b]":    "do not fit",
		"allowed: [a]; max-consecutive: 2":              "too narrow",
		strings.Repeat("required: digit;", 33):          "more than 32",
		strings.Repeat(";", maxRulesLength) + "allowed": "longer than",
	} {
		if _, err := forField(rules, 0, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: error %v, want %q", rules, err, want)
		}
	}
}

func TestTheFieldsLimitsHold(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		low := rapid.IntRange(0, 60).Draw(t, "low")
		high := rapid.IntRange(max(low, 1), 80).Draw(t, "high")
		password, err := forField("", low, high)
		if want := min(max(DefaultLength, low), high); err != nil || len(password) != want {
			t.Fatalf("got %q, %v", password, err)
		}
	})
}

// An unbiased generator passes each of these limits except once in 10^12 runs.
// Taking bytes modulo the alphabet, or planting required characters, scores thousands.
func TestEveryFittingPasswordIsEquallyLikely(t *testing.T) {
	for _, test := range []struct {
		rules            string
		length, outcomes int
		limit            float64
	}{
		{"allowed: ascii-printable", 1, 94, 230},
		{"required: [a]; allowed: [xy]", 3, 3*3*3 - 2*2*2, 100},
	} {
		rules, err := ParseRules(test.rules)
		if err != nil {
			t.Fatal(err)
		}
		const draws = 60_000
		counts := map[string]float64{}
		for range draws {
			password, _ := rules.Generate(test.length)
			counts[password]++
		}
		chiSquare, expected := 0.0, draws/float64(test.outcomes)
		for _, count := range counts {
			chiSquare += (count - expected) * (count - expected) / expected
		}
		if len(counts) != test.outcomes || chiSquare > test.limit {
			t.Errorf("%s: %d outcomes, chi-square %.0f", test.rules, len(counts), chiSquare)
		}
	}
}

func TestDefault(t *testing.T) {
	a, _ := Rules{}.Generate(0)
	if b, _ := (Rules{}).Generate(0); len(a) != DefaultLength || a == b || !strings.ContainsAny(a, symbols) {
		t.Errorf("got %q and %q", a, b)
	}
}

func TestPassphrase(t *testing.T) {
	if phrase, err := Passphrase(6, " "); err != nil || len(strings.Fields(phrase)) != 6 {
		t.Errorf("got %q, %v", phrase, err)
	}
	for _, words := range []int{0, MaxWords + 1} {
		if _, err := Passphrase(words, " "); err == nil || !strings.Contains(err.Error(), fmt.Sprint(MaxWords)) {
			t.Errorf("%d words: %v", words, err)
		}
	}
}

func FuzzParseRules(f *testing.F) {
	f.Add("minlength: 8; maxlength: 12; required: lower, [-;]]; allowed: unicode; max-consecutive: 2")
	f.Fuzz(func(t *testing.T, text string) {
		rules, err := ParseRules(text)
		if err != nil {
			return
		}
		password, err := rules.Generate(0)
		if err != nil {
			return
		}
		if strings.Trim(password, printable) != "" || len(password) < rules.minLength || rules.maxLength > 0 && len(password) > rules.maxLength {
			t.Fatalf("%q breaks %+v", password, rules)
		}
		for _, set := range rules.required {
			if !strings.ContainsAny(password, set) {
				t.Fatalf("%q has none of %q", password, set)
			}
		}
	})
}

func TestRulesFor(t *testing.T) {
	const file = "\ufeff" + `{
		"Example.com": {"password-rules": "maxlength: 10;"},
		"shop.example.com": {"password-rules": "maxlength: 11;"},
		"only.example.com": {"password-rules": "maxlength: 12;", "exact-domain-match-only": true},
		"broken.com": {"password-rules": "maxlength"}, "empty.com": {}
	}`
	for host, want := range map[string]int{
		"example.com": 10, "a.shop.example.com": 11, "only.example.com": 12, "a.only.example.com": 10, "badexample.com": 0,
	} {
		if rules, domain, err := RulesFor(strings.NewReader(file), host); err != nil || rules.maxLength != want || (domain == "") != (want == 0) {
			t.Errorf("%s: %+v from %q, %v", host, rules, domain, err)
		}
	}
	for _, host := range []string{"broken.com", "empty.com"} {
		if _, _, err := RulesFor(strings.NewReader(file), host); err == nil || !strings.HasPrefix(err.Error(), host) {
			t.Errorf("%s: %v", host, err)
		}
	}
	if _, _, err := RulesFor(strings.NewReader("[]"), "example.com"); err == nil || !strings.Contains(err.Error(), "expected JSON") {
		t.Errorf("a list: %v", err)
	}
}

func forField(text string, minLength, maxLength int) (string, error) {
	rules, err := ParseRules(text)
	if err != nil {
		return "", err
	}
	return rules.Within(minLength, maxLength).Generate(0)
}
