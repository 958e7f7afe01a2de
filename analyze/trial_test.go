package analyze_test

import (
	"crypto/md5"
	"fmt"
	"slices"
	"testing"

	"horcrux/analyze"
	"horcrux/manager/swap"
)

func TestOnlyWhatChangesWithThePasswordMakesALoginUnusable(t *testing.T) {
	rules, err := swap.ParseRules([]byte("version: 1\nsites:\n  - site: a.example\n    password: md5(\"key\" + password)\n"))
	if err != nil {
		t.Fatal(err)
	}
	signature := func(password string, _ int) string { return fmt.Sprintf("%x", md5.Sum([]byte("key"+password))) }
	for name, c := range map[string]struct {
		extra          func(password string, round int) string
		rules          *swap.Rules
		usable, proven bool
	}{
		"a constant":                {extra: func(string, int) string { return "0123456789" }, usable: true, proven: true},
		"a counter":                 {extra: func(_ string, round int) string { return fmt.Sprint(round) }, usable: true, proven: true},
		"a nonce":                   {extra: func(_ string, round int) string { return signature(fmt.Sprint(round), 0) }, usable: true},
		"a signature":               {extra: signature},
		"one beside the password":   {extra: func(password string, _ int) string { return password + "." + signature(password, 0) }},
		"one that a rule now knows": {extra: signature, rules: rules, usable: true, proven: true},
	} {
		var capture analyze.Capture
		var values []map[string][]string
		for round, password := range []string{"Xy@dummy12345678", "Ab@other1234", "Xy@dummy12345678"} {
			body := fmt.Appendf(nil, `{"p":%q,"extra":%q}`, password, c.extra(password, round))
			request := analyze.Request{Method: "POST", URL: "https://a.example/in", Type: "xhr", Body: body}
			capture = analyze.Capture{Page: "https://a.example/", Password: password, Requests: []analyze.Request{request}}
			values = append(values, analyze.Values(capture, request, nil))
		}
		if old := analyze.Judge(capture, nil); !old.Usable || old.Proven {
			t.Errorf("%s, with no trial: %+v", name, old)
		}
		capture.Trial = analyze.Compare(values[0], values[1], values[2])
		v := analyze.Judge(capture, c.rules)
		if v.Usable != c.usable || v.Proven != c.proven || slices.Contains(v.Reasons, analyze.PasswordSigned) == c.usable {
			t.Errorf("%s: %+v from %+v", name, v, capture.Trial)
		}
	}
}
