package swap_test

import (
	"errors"
	"fmt"
	"log"

	"horcrux/manager/swap"
)

// The real password is escaped for the format that the page chose.
func Example() {
	dummies := swap.Credentials{Username: "kqzvmwtx@example.com", Password: "Xv7!pQ2rLm9#Tz4w"}
	account := swap.Credentials{Username: "alice@example.org", Password: `open "sesame"`}
	engine := swap.New("https://example.org/login", dummies, nil)
	request := swap.Request{
		URL:  "https://api.example.org/session",
		Body: []byte(`{"email":"kqzvmwtx@example.com","password":"Xv7!pQ2rLm9#Tz4w"}`),
	}
	swapped, err := engine.Swap(request, account, false, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(swapped.Body))
	// Output: {"email":"alice@example.org","password":"open \"sesame\""}
}

func ExampleEngine_Swap_refused() {
	engine := swap.New("https://example.org/login", swap.Credentials{Password: "Xv7!pQ2rLm9#Tz4w"}, nil)
	request := swap.Request{URL: "https://tracker.example.net/keys", Body: []byte("typed=Xv7!pQ2rLm9%23Tz4w")}
	_, err := engine.Swap(request, swap.Credentials{Password: "open sesame"}, false, nil)
	fmt.Println(errors.Is(err, swap.OtherSite))
	// Output: true
}

// A rule teaches the engine what one site's script does to the password.
func ExampleParseRules() {
	rules, err := swap.ParseRules([]byte("version: 1\nsites:\n  - site: example.org\n    password: reverse(password)\n"))
	if err != nil {
		log.Fatal(err)
	}
	engine := swap.New("https://example.org/login", swap.Credentials{Password: "Xv7!pQ2rLm9#Tz4w"}, rules)
	request := swap.Request{URL: "https://example.org/session", Body: []byte(`{"proof":"w4zT#9mLr2Qp!7vX"}`)}
	for _, found := range engine.Find(request) {
		fmt.Println(found.Secret, "in", found.Field, "as", found.Transform)
	}
	// Output: password in proof as reverse(password)
}
