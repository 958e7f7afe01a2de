package detect

import (
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/PuerkitoBio/goquery"
)

var loginWords = regexp.MustCompile(`(?i)(log|sign)[ _-]?in`)

// Read finds the forms, login links and barriers in doc, which was loaded from pageURL.
func Read(doc *goquery.Document, pageURL string) Page {
	var page Page
	resolve := func(ref string) string {
		base, err := url.Parse(pageURL)
		if err != nil {
			return ""
		}
		u, err := base.Parse(ref)
		if err != nil || !strings.HasPrefix(u.Scheme, "http") {
			return ""
		}
		return u.String()
	}
	const shown = ":not([" + AttrHidden + "])"
	for _, password := range doc.Find("input[type=password]" + shown).EachIter() {
		root := password.Closest("form, body")
		if root.Find("input[type=password]"+shown).Length() > 1 {
			continue
		}
		action, has := root.Attr("action")
		form := Form{Kind: Login, Password: fieldOf(password), Action: resolve(action), HasAction: has}
		form.Username = fieldOf(root.Find("input:not([type]), input[type=text], input[type=email]").Filter(shown).First())
		if submit := fieldOf(root.Find("button, input[type=submit]").Filter(shown).First()); submit != nil {
			form.Submit = &submit.Element
		}
		page.Forms = append(page.Forms, form)
	}
	for _, a := range doc.Find("a, button").EachIter() {
		if loginWords.MatchString(a.Text()) {
			link := Link{Element: fieldOf(a).Element, Kind: LoginLink, Hidden: !a.Is(shown)}
			if href := a.AttrOr("href", "#"); href != "#" {
				link.URL = resolve(href)
			}
			page.Links = append(page.Links, link)
		}
	}
	return page
}

func fieldOf(s *goquery.Selection) *Field {
	if s.Length() == 0 {
		return nil
	}
	node, _ := strconv.ParseInt(s.AttrOr(AttrNode, ""), 10, 64)
	return &Field{Element: Element{node, goquery.NodeName(s), s.Text()},
		Name: s.AttrOr("name", ""), ID: s.AttrOr("id", ""), Type: s.AttrOr("type", "text")}
}
