package detect

import (
	"slices"
	"strings"

	"horcrux/detect/internal/vocab"
)

// A gateCandidate is a control considered as the way past a notice.
type gateCandidate struct {
	*control
	n          *notice
	cues       vocab.Cues
	age, place bool // what the notice asks
}

func (c gateCandidate) goesOn() bool {
	return c.words().Any(vocab.Continue|vocab.Accept|vocab.Confirm) || c.words().Any(vocab.Change) && c.n.hasChoice() || c.age && c.caption.Any(vocab.Login) || c.submits() && c.age ||
		c.isButton() && c.n.places == 0 && c.n.hasChoice() && (c.submits() || len(c.n.controls) == 1)
}

var gateRules = []rule[gateCandidate]{
	{"answers yes to a question of age", 12, when(func(c gateCandidate) bool {
		return c.age && (c.cues.Any(vocab.Yes) || c.cues.Any(vocab.Age) && (c.href == nil || c.cues.Any(vocab.Enter)) || legalAge.MatchString(c.caption.text))
	})},
	{"confirms an age", 8, when(func(c gateCandidate) bool { return c.age && c.goesOn() })},
	{"chooses a country or a language", 8, when(func(c gateCandidate) bool { return c.place && c.leadsToPlace() })},
	{"one of the choices", 5, when(func(c gateCandidate) bool {
		return c.place && c.n.places == 0 && c.Index >= c.n.question && !c.n.hasChoice() && c.caption.Concepts == 0 && c.caption.text != "" && !c.showsCross()
	})},
	{"confirms a country or a language", 7, when(func(c gateCandidate) bool { return c.place && (c.goesOn() || c.cues.Any(vocab.Yes)) })},
	{"in English", 2, when(func(c gateCandidate) bool {
		return c.place && (c.cues.Any(vocab.English) || c.href != nil && english.MatchString(subdomain(c.href)+"/"+c.href.Path+"/"+c.href.RawQuery))
	})},
	{"enters the site", 9, when(func(c gateCandidate) bool { return c.cues.Any(vocab.Enter) && (c.age || c.place || c.n.sparse()) })},
	{"goes on from a splash page", 6, when(func(c gateCandidate) bool {
		const nothingElse = ^(vocab.Continue | vocab.Next | vocab.Cancel)
		alone := len(c.n.controls)-c.n.small == 1 && c.href != nil && c.caption.Concepts == 0 && !c.isSmallPrint()
		return isWholePage(c.n.Element) && c.n.sparse() && !c.submits() && c.n.onlyInforms() && !c.n.says.Any(vocab.Cookie|vocab.Passkey) && (alone || c.caption.Only(vocab.Next, nothingElse) || c.cues.Any(vocab.Later))
	})},
	{"on another site", -3, when(func(c gateCandidate) bool { return linkCandidate{control: c.control, r: c.n.r}.offSite() })},
	{"leads to this page", -4, when(func(c gateCandidate) bool { return c.href != nil && c.n.r.isThisPage(c.n.r.absolute(c.href)) && !c.age })},
	{"ticks a box, where a button must follow", never, when(func(c gateCandidate) bool {
		return c.n.r.boxOf(c.control) != nil && slices.ContainsFunc(c.n.controls, func(next *control) bool { return next.isButton() && next.Index > c.Index })
	})},
	{"may accept an offer", never, when(func(c gateCandidate) bool {
		plain := strings.Count(c.caption.text, " ") < 3 || c.cues.Any(vocab.Age|vocab.Place) || legalAge.MatchString(c.caption.text)
		answersGate := plain && (c.age || c.place)
		return c.n.sells() && c.href == nil && !answersGate && !c.cues.Any(vocab.Later) || c.caption.Any(vocab.Send) && !c.submits()
	})},
	{"picks a plan", never, when(func(c gateCandidate) bool {
		return price.MatchString(c.caption.text) || c.n.namesPrice && c.href == nil && c.cues.Any(vocab.Private|vocab.Work)
	})},
	{"answers no", never, when(func(c gateCandidate) bool {
		return c.age && c.cues.Any(vocab.No) || c.caption.Any(vocab.Decline|vocab.Logout)
	})},
	{"does something else", never, when(func(c gateCandidate) bool {
		return c.commits() || c.leadsToDeed() || c.mails() || c.federated() || c.caption.Any(vocab.Search|vocab.Help|vocab.Cookie|vocab.Message|vocab.Password|vocab.Email) ||
			c.caption.All(vocab.Change|vocab.Personal) ||
			c.href != nil && c.Tag == "a" && (c.n.r.destination(c.control) == "" || c.caption.Only(vocab.Terms, vocab.Accept))
	})},
}

// gate returns the best way past the first notice that is a gate.
func (r *reader) gate(notices []*notice, groups []*group) *Gate {
	for _, n := range notices {
		if n.holds(groups, func(g *group) bool { return g.kind != Other }) {
			continue
		}
		var best *Link
		age, place := n.asksAge(), n.asksPlace()
		for _, c := range n.controls {
			// The only typing that a gate asks for is a date of birth.
			if slices.ContainsFunc(groups, func(g *group) bool { return g.submit == c && (!age || asksWho(g) || g.count(searchRole) > 0) }) {
				continue
			}
			score, signals := weigh(gateRules, gateCandidate{c, n, vocab.CuesIn(c.caption.text), age, place})
			if score >= minGateScore && (best == nil || score > best.Score) {
				best = &Link{Element: *c.describe(), URL: r.destination(c), Kind: GateLink, Score: score, Signals: signals}
			}
		}
		if best != nil {
			return &Gate{*best, n.ticks()}
		}
		for _, f := range head(within(r.fields, n.Element), maxNearby) {
			if place && n.sparse() && !n.sells() && !slices.ContainsFunc(n.controls, (*control).leadsToDeed) && f.kind == "select" && !f.Hidden() && (n.question > 0 || vocab.CuesIn(f.label.text).Any(vocab.Region)) {
				list := Signal{Name: "a list of places, with no button", Weight: minGateScore}
				return &Gate{Link: Link{Element: elementOf(f.Element, f.label.text), Kind: GateLink, Score: list.Weight, Signals: []Signal{list}}}
			}
		}
	}
	return nil
}

// ticks returns the checkboxes that state an age or accept terms, and those that are required.
func (n *notice) ticks() (boxes []Element) {
	for _, f := range head(within(n.r.fields, n.Element), maxNearby) {
		asked := f.Has("required") || f.words().Any(vocab.Terms|vocab.Accept|vocab.Confirm) ||
			vocab.CuesIn(f.label.text).Any(vocab.Age|vocab.Yes) || legalAge.MatchString(f.label.text)
		if f.kind == "checkbox" && asked && !f.words().Any(moreThanTerms) {
			boxes = append(boxes, elementOf(f.Element, f.label.text))
		}
	}
	return boxes
}
