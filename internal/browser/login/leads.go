package login

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"horcrux/detect"
	"horcrux/internal/browser/page"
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
func (s *search) leadsIn(v View, depth int) []lead {
	var leads []lead
	for _, frame := range v.Frames {
		alike := map[string]int{}
		for _, link := range frame.Links {
			if withoutFragment(link.URL) == withoutFragment(frame.URL) && !strings.Contains(link.URL, "#/") || !IsWeb(link.URL) {
				link.URL = "" // it stays on the page, so only a click can do anything
			}
			key := link.URL
			if key == "" {
				key = fmt.Sprint(withoutFragment(frame.URL), " ", link.Tag, " ", link.Text)
				alike[key]++
				if alike[key] > 1 {
					key += fmt.Sprint(" ", alike[key])
				}
			}
			if link.URL == "" && link.Hidden || v.isForeign(frame) && !s.isLoginWidget(frame, link) {
				continue
			}
			leads = append(leads, lead{Link: link, key: key, frame: frame.Frame, page: v.URL(), depth: depth})
		}
	}
	slices.SortStableFunc(leads, func(a, b lead) int {
		return cmp.Or(cmp.Compare(a.class(), b.class()), cmp.Compare(b.Score, a.Score))
	})
	return leads
}

// isLoginWidget tells a foreign frame that a login has brought from one that may be an advertisement.
func (s *search) isLoginWidget(frame Frame, link detect.Link) bool {
	holdsAccountForm := slices.ContainsFunc(frame.Forms, func(f detect.Form) bool { return f.Kind != detect.Other })
	return holdsAccountForm || link.URL == "" && s.depth > 0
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

func withoutFragment(address string) string {
	address, _, _ = strings.Cut(address, "#")
	return address
}
