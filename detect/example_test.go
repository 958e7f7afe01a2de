package detect_test

import (
	"fmt"
	"log"
	"strings"

	"horcrux/detect"
)

func ExampleRead() {
	doc, err := detect.Parse(strings.NewReader(`<title>Anmelden</title>
		<form method=post action=/sitzung>
		  <label>Benutzername <input name=konto></label>
		  <label>Passwort <input name=geheim type=password></label>
		  <button>Anmelden</button>
		</form>`))
	if err != nil {
		log.Fatal(err)
	}
	for _, form := range detect.Read(doc, "https://example.de/").Forms {
		fmt.Println(form.Kind, form.Username.Name, form.Password.Name, form.Action)
	}
	// Output: login konto geheim https://example.de/sitzung
}
