package visit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"horcrux/detect"
	"horcrux/internal/page"
)

// lead is a link, button or menu that may bring a login.
type lead struct {
	detect.Link
	// key is the same for the same control in a later snapshot.
	key   string
	frame *page.Frame
	// page is the URL of the page on which it was seen.
	page  string
	depth int
}

// leadsIn returns the leads that can be followed from a view, best first.
func leadsIn(v view, depth int) []lead {
	var leads []lead
	for _, frame := range v.frames {
		alike := map[string]int{}
		for _, link := range frame.Links {
			if document(link.URL) == document(frame.URL) && !strings.Contains(link.URL, "#/") || !isWeb(link.URL) {
				link.URL = "" // it stays on the page, so only a click can do anything
			}
			key := link.URL
			if key == "" {
				key = fmt.Sprint(document(frame.URL), " ", link.Tag, " ", link.Text)
				if alike[key]++; alike[key] > 1 {
					key += fmt.Sprint(" ", alike[key])
				}
			}
			if link.URL == "" && link.Hidden || link.URL != "" && isIdentityProvider(link.URL, v.url()) {
				continue
			}
			leads = append(leads, lead{Link: link, key: key, frame: frame.Frame, page: v.url(), depth: depth})
		}
	}
	slices.SortStableFunc(leads, func(a, b lead) int {
		return cmp.Or(cmp.Compare(a.class(), b.class()), cmp.Compare(b.Score, a.Score))
	})
	return leads
}

// The classes of lead, in the order in which they are tried.
const (
	visibleLogin = iota
	hiddenLogin
	menu
)

func (l lead) class() int {
	switch {
	case l.Kind != detect.LoginLink:
		return menu
	case l.Hidden:
		return hiddenLogin
	}
	return visibleLogin
}

func (l lead) label() string {
	return strings.TrimSpace(fmt.Sprintf("<%s> %q %s", l.Tag, l.Text, l.URL))
}

func explain(score int, signals []detect.Signal) string {
	names := make([]string, len(signals))
	for i, signal := range signals {
		names[i] = signal.Name
	}
	return fmt.Sprintf("score %d: %s", score, strings.Join(names, ", "))
}

// document is a URL less its fragment.
func document(address string) string {
	address, _, _ = strings.Cut(address, "#")
	return address
}
