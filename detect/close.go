package detect

import (
	"slices"

	"horcrux/detect/internal/vocab"
)

var closeRules = []rule[*control]{
	{"closes", 10, when(func(c *control) bool { return c.showsCross() || c.words().Only(vocab.Close, vocab.Accept) })},
	{"puts off", 8, when(func(c *control) bool { return vocab.CuesIn(c.caption.text).Any(vocab.Later) })},
	{"declines", 6, when(func(c *control) bool {
		return c.caption.Any(vocab.Decline|vocab.Cancel) || vocab.CuesIn(c.caption.text).Only(vocab.No, vocab.Yes) && !c.submits()
	})},
	{"leads elsewhere", never, when(func(c *control) bool { return c.href != nil || unfolds(c.Element) })},
	{"does more", never, when(func(c *control) bool {
		refuses := vocab.CuesIn(c.caption.text).Any(vocab.Later | vocab.No) // "No thanks, I don't want offers"
		return !refuses && (c.commits() || c.leadsToDeed() || c.mails() || c.caption.Any(vocab.Login|vocab.Accept))
	})},
}

// closeButton returns what closes the topmost overlay that holds no login.
func (r *reader) closeButton(notices []*notice, groups []*group) *control {
	for _, n := range notices {
		isLogin := func(g *group) bool { return g.kind == Login }
		// A login's own dialog may have a title bar that floats.
		if outer := n.Closest(maxDialogLevels, isDialog); outer != nil && (&notice{Element: outer}).holds(groups, isLogin) {
			continue
		}
		if isWholePage(n.Element) || n.holds(groups, isLogin) || n.asksAge() && !n.holds(groups, asksWho) || n.says.Any(vocab.Cookie) {
			continue
		}
		var chosen *control
		best := 0
		for _, c := range n.controls {
			score := sum(closeRules, c)
			if r.isBareIcon(c) && (c == n.controls[0] || c == n.controls[len(n.controls)-1]) && !r.servesInput(c) {
				score++ // a corner's cross, drawn with no name
			}
			if len(n.controls) == 1 && c.caption.Any(vocab.Continue|vocab.Accept) && c.href == nil && !c.commits() && n.onlyInforms() {
				score = 1
			}
			if score > best && c.pressable() {
				chosen, best = c, score
			}
		}
		if chosen != nil {
			return chosen
		}
	}
	return nil
}

func (c *control) showsCross() bool {
	return slices.Contains([]string{"×", "✕", "✖", "✗", "✘", "╳", "⨯", "x", "X"}, c.caption.text)
}
