// Package evidence turns what the detector saw into a stored page, and reads such a page again.
package evidence

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/PuerkitoBio/goquery"
	"golang.org/x/net/html"

	"horcrux/detect"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/inert"
)

// HTML returns the stored form of a snapshot. It holds nothing of the visit, so equal pages give equal bytes.
func HTML(snapshot *goquery.Document) []byte { return inert.Render(snapshot.Get(0), keep) }

// Read returns what today's detector makes of a stored page, to compare with page.Reading.
func Read(page scan.Page) (string, error) {
	document, err := detect.Parse(bytes.NewReader(page.HTML))
	if err != nil {
		return "", err
	}
	return Reading(detect.Read(document, page.URL)), nil
}

// maxLinks is how many links a reading names. Later ones seldom decide a visit.
const maxLinks = 3

// Reading says in one line what a visit would act on. It leaves out scores, which change with every weight.
func Reading(found detect.Page) string {
	var parts []string
	for _, form := range found.Forms {
		if form.Kind == detect.Login {
			parts = append(parts, describe(form))
		}
	}
	for _, link := range found.Links[:min(len(found.Links), maxLinks)] {
		parts = append(parts, fmt.Sprintf("%s link %q", link.Kind, link.Text))
	}
	if found.Gate != nil {
		parts = append(parts, fmt.Sprintf("gate %q", found.Gate.Text))
	}
	if found.UsePassword != nil {
		parts = append(parts, fmt.Sprintf("way to a password %q", found.UsePassword.Text))
	}
	for _, barrier := range found.Barriers {
		parts = append(parts, string(barrier))
	}
	if parts == nil {
		return "no login"
	}
	return strings.Join(parts, "; ")
}

func describe(form detect.Form) string {
	var traits []string
	if form.Username != nil {
		traits = append(traits, fmt.Sprintf("username %q", form.Username.Name))
	}
	if form.Password != nil {
		traits = append(traits, fmt.Sprintf("password %q", form.Password.Name))
	}
	if form.Hidden {
		traits = append(traits, "hidden")
	}
	if form.Unsafe {
		traits = append(traits, "never submitted")
	}
	return "login form (" + strings.Join(traits, ", ") + ")"
}

// maxValue is the length to which a drawing or an inline file is cut. The detector reads no further.
const maxValue = 640

// keep leaves out the numbers of Chrome's nodes, and the bulk that serves only to draw a page or to feed its scripts.
func keep(element *html.Node, attribute html.Attribute) (value string, kept bool) {
	name, value := attribute.Key, attribute.Val
	switch {
	case name == detect.AttrNode, name == "srcset", name == "sizes", name == "srcdoc", name == "integrity", name == "nonce":
		return "", false
	case name == "style":
		return value, element.Data == "input"
	case name == "d", name == "src" && strings.HasPrefix(value, "data:"):
		return value[:min(len(value), maxValue)], true
	}
	return value, true
}
