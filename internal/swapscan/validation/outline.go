package validation

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/PuerkitoBio/goquery"
	"golang.org/x/net/html"

	"horcrux/detect"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
)

// Bounds on an outline.
const (
	maxControls = 200
	maxCaption  = 60
	maxAddress  = 200
	maxText     = 900
)

// An outline is a stored page as a labeller sees it. It lists what is on the
// page in the page's order, and takes nothing from the detector's reading.
type outline struct {
	URL    string    `json:"url"`
	Status int       `json:"status"`
	Title  string    `json:"title"`
	Boxes  []control `json:"boxes"`
	Links  []control `json:"links"`
	Text   string    `json:"text"`
}

// A control is a box, a link or a button.
type control struct {
	Caption string `json:"caption"`
	// Detail is a box's type, or a link's address.
	Detail string `json:"detail"`
	Hidden bool   `json:"hidden,omitempty"`
}

const (
	buttonInputs = "input[type=submit i], input[type=button i], input[type=image i]"
	clickables   = "a, button, [role=button], [" + detect.AttrClickable + "]:not(input, textarea, select, label), " + buttonInputs
	otherInputs  = "[type=hidden i], [type=checkbox i], [type=radio i], [type=reset i], " + buttonInputs
)

func outlineOf(page scan.Page) (outline, error) {
	document, err := detect.Parse(bytes.NewReader(page.HTML))
	if err != nil {
		return outline{}, err
	}
	o := outline{URL: escape.Clip(page.URL, maxAddress), Status: page.Status, Title: tidy(document.Find("title").First().Text(), maxAddress)}
	labels := map[string]string{}
	for _, label := range document.Find("label[for]").EachIter() {
		labels[label.AttrOr("for", "")] = label.Text()
	}
	o.Boxes = controls(document.Find("input, textarea").Not(otherInputs), func(box *goquery.Selection) control {
		text := cmp.Or(labels[box.AttrOr("id", "")], box.Closest("label").Text())
		return control{Caption: caption(box, text, "placeholder", "aria-label", "name", "id"), Detail: tidy(box.AttrOr("type", "text"), maxCaption)}
	})
	o.Links = controls(document.Find(clickables), func(link *goquery.Selection) control {
		text := cmp.Or(strings.TrimSpace(link.Text()), link.Find("img").AttrOr("alt", ""))
		return control{Caption: caption(link, text, "aria-label", "title", "value", "href", "id", "class"), Detail: tidy(link.AttrOr("href", ""), maxAddress)}
	})
	var text []string
	for _, element := range document.Find("body, body *").Not("a, a *, button, script, style, [" + detect.AttrHidden + "]").Nodes {
		for node := range element.ChildNodes() {
			if node.Type == html.TextNode {
				text = append(text, node.Data)
			}
		}
	}
	o.Text = tidy(strings.Join(text, " "), maxText)
	return o, nil
}

// controls describes each distinct element. Of too many it keeps the first and the last, as in a header and a footer.
func controls(elements *goquery.Selection, describe func(*goquery.Selection) control) []control {
	all, seen := []control{}, map[control]bool{}
	for _, element := range elements.EachIter() {
		c := describe(element)
		_, c.Hidden = element.Attr(detect.AttrHidden)
		if !seen[c] && c.Caption+c.Detail != "" {
			all, seen[c] = append(all, c), true
		}
	}
	if len(all) > maxControls {
		return slices.Replace(all, maxControls*3/4, len(all)-maxControls/4, control{Caption: "… and more …"})
	}
	return all
}

// caption returns the element's text, or else the first of some attributes that it has.
func caption(element *goquery.Selection, text string, attributes ...string) string {
	for _, name := range attributes {
		text = cmp.Or(strings.TrimSpace(text), element.AttrOr(name, ""))
	}
	return tidy(text, maxCaption)
}

func tidy(text string, limit int) string {
	return escape.Terminal(escape.Clip(strings.Join(strings.Fields(text), " "), limit))
}
