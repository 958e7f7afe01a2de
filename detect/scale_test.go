package detect

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/PuerkitoBio/goquery"
	"golang.org/x/net/html"
)

const plainLogin = `<form><input name=u><input type=password name=p><button>Log in</button></form>`

// Pieces that, repeated, would make a careless detector quadratic.
var hostilePieces = map[string]string{
	"passwords":    `<input type=password>`,
	"fields":       `<input name=user>`,
	"hidden":       `<input type=password hidden><input value=Password>`,
	"forms":        `<form><input type=email><button>Subscribe</button></form>`,
	"pairs":        `<div><input name=email><input type=password></div>`,
	"shared ids":   `<label for=a>Name</label><input id=a aria-labelledby=a>`,
	"interleaved":  `<input form=a name=mail><input form=b type=password><button>Show</button>`,
	"links":        `<div><b>Menu</b><a href=/login hidden>Log in</a></div>`,
	"banners":      `<div>Some words of text <button>Accept</button></div>`,
	"clickables":   `<div onclick=f() class=btn><span role=button>Account</span></div>`,
	"checkboxes":   `<input type=checkbox><a href=#a>x</a>`,
	"dialogs":      `<div role=dialog><h2>Choose your country</h2><select></select><a href=/de>Deutsch</a><button><svg></svg></button></div>`,
	"code boxes":   `<input maxlength=1><p class=error>Wrong code</p><button>Use password</button>`,
	"sign-on only": `<button>Sign in with Google</button><img src=captcha.png>`,
}

// repeated builds n copies of piece, side by side or each inside the last, as only a script can.
func repeated(t testing.TB, piece string, n int, nested bool) *goquery.Document {
	doc, err := Parse(strings.NewReader(`<form id=a></form><form id=b></form>` + strings.Repeat("<section>"+piece+"</section>", n) + plainLogin))
	if err != nil {
		t.Fatal(err)
	}
	var outer *html.Node
	for _, section := range doc.Find("section").Nodes {
		if nested && outer != nil {
			section.Parent.RemoveChild(section)
			outer.AppendChild(section)
		}
		outer = section
	}
	return doc
}

func TestLoginIsFoundAfterHostileMarkup(t *testing.T) {
	for name, piece := range hostilePieces {
		for _, nested := range []bool{false, true} {
			page := Read(repeated(t, piece, 600, nested), pageURL)
			if got, _, _ := strings.Cut(summary(page), "\n"); got != `login username=u password=p submit="Log in"` {
				t.Errorf("%s, nested %v: got %s", name, nested, got)
			}
			checkInvariants(t, page)
		}
	}
}

// BenchmarkGrowth reports how much longer ten times the markup takes. Linear is 10.
func BenchmarkGrowth(b *testing.B) {
	for name, piece := range hostilePieces {
		for _, nested := range []bool{false, true} {
			b.Run(fmt.Sprintf("%s/nested=%v", name, nested), func(b *testing.B) {
				docs := []*goquery.Document{repeated(b, piece, 4000, nested), repeated(b, piece, 40_000, nested)}
				var spent [2]time.Duration
				for b.Loop() {
					for i, doc := range docs {
						start := time.Now()
						Read(doc, pageURL)
						spent[i] += time.Since(start)
					}
				}
				b.ReportMetric(float64(spent[1])/float64(spent[0]), "ratio")
			})
		}
	}
}

// BenchmarkOrdinaryPage reads a front page of about 1,500 elements and 300 links.
func BenchmarkOrdinaryPage(b *testing.B) {
	const card = `<article class="card card--news"><a class="card__link" href="/news/2024/a-long-headline"><img src="/i/1.jpg" alt="A picture">
		<h3>The council meets to discuss a new bridge</h3></a><p>Residents have waited for years, and a decision is near.</p></article>`
	doc, err := Parse(strings.NewReader(`<header><a href=/login>Log in</a></header>` + strings.Repeat(card, 300) + plainLogin))
	if err != nil {
		b.Fatal(err)
	}
	Read(doc, pageURL) // loads the vocabulary
	for b.Loop() {
		Read(doc, pageURL)
	}
}
