package detect

import (
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// maxWallText is the number of bytes of text above which a page has content, and so is no wall.
const maxWallText = 3000

// A loginOffer is what a page offers to someone who wants to log in.
type loginOffer struct {
	*reader
	// login is the best visible login form, or nil.
	login *group
	// passwordInReach reports a password login on the page, shown or not, or a control that offers one.
	passwordInReach bool
	// loginElsewhere reports a link to a login on another page.
	loginElsewhere bool
	hasLinks       bool
}

var barrierRules = []struct {
	barrier Barrier
	holds   func(loginOffer) bool
}{
	{BotWall, func(o loginOffer) bool { return o.bare() && o.speaksToRobots() }},
	{RegionBlock, func(o loginOffer) bool { return o.bare() && o.refusesRegion() }},
	{Captcha, func(o loginOffer) bool {
		if o.login != nil {
			return o.login.hasCaptcha()
		}
		asksForText := slices.ContainsFunc(o.fields, func(f *field) bool { return f.role == captchaRole && !f.Hidden() })
		return o.bare() && (asksForText || slices.ContainsFunc(o.captchas, o.challenges))
	}},
	{MagicLink, func(o loginOffer) bool { return o.login != nil && !o.passwordInReach && o.login.sendsLink() }},
	{Passkey, func(o loginOffer) bool {
		if o.login != nil {
			return !o.passwordInReach && o.login.button.Any(vocab.Passkey)
		}
		return o.offersOnly(func(c *control) bool {
			return c.caption.Only(vocab.Passkey, vocab.Help|vocab.Register) && (c.isButton() || c.caption.Any(vocab.Login|vocab.With))
		})
	}},
	{SingleSignOn, func(o loginOffer) bool { return o.login == nil && o.offersOnly(o.startsSingleSignOn) }},
}

func (r *reader) barriers(groups []*group, links []Link, offersPassword bool) []Barrier {
	o := loginOffer{reader: r, passwordInReach: offersPassword}
	for _, g := range groups {
		if o.login == nil && g.isShownLogin() {
			o.login = g
		}
		o.passwordInReach = o.passwordInReach || g.kind == Login && (len(g.passwords) > 0 || g.laterPassword != nil)
	}
	o.passwordInReach = o.passwordInReach || slices.ContainsFunc(r.controls, func(c *control) bool {
		return !c.Hidden() && c.offersPassword() && (o.login == nil || c.caption.Any(vocab.Password))
	})
	for _, link := range links {
		shown := link.isShownLogin()
		o.hasLinks = o.hasLinks || shown
		o.loginElsewhere = o.loginElsewhere || shown && link.Score >= 10 && link.URL != "" && !r.isThisPage(parseURL(link.URL))
	}
	var barriers []Barrier
	for _, row := range barrierRules {
		if row.holds(o) {
			barriers = append(barriers, row.barrier)
		}
	}
	return barriers
}

// bare reports a page with little text, nothing to fill in but a challenge, and no way to a login.
func (o loginOffer) bare() bool {
	return !o.hasLinks && o.nearlyEmpty(captchaRole)
}

// nearlyEmpty reports a page with little to read or press, and no box to type into but those of one role.
func (r *reader) nearlyEmpty(allowed role) bool {
	return r.TextLength(r.Root()) <= maxWallText && len(r.controls) <= maxNearby/4 &&
		!slices.ContainsFunc(r.fields, func(f *field) bool { return f.typed() && f.role != allowed && !f.Hidden() })
}

func (o loginOffer) speaksToRobots() bool {
	return o.title.Any(vocab.Wall) || slices.ContainsFunc(head(o.TextsIn(o.Root()), maxNearby), func(text dom.Text) bool {
		return !text.Parent.Hidden() && vocab.InText(text.String()).Any(vocab.Wall)
	})
}

func (o loginOffer) refusesRegion() bool {
	var said vocab.Cues
	for _, text := range head(o.TextsIn(o.Root()), maxNearby/4) {
		if isShownProse(text) {
			said |= vocab.CuesIn(text.String())
		}
	}
	return said.All(vocab.Refusal | vocab.Abroad)
}

// offersOnly reports that a matching control shows, and no way to a password does.
func (o loginOffer) offersOnly(matches func(*control) bool) bool {
	return !o.passwordInReach && !o.showsPassword && slices.ContainsFunc(o.controls, func(c *control) bool {
		return !c.Hidden() && len(c.caption.text) <= maxCaption && matches(c) && (!o.loginElsewhere || c.Closest(maxGapLevels, isDialog) != nil)
	})
}

// startsSingleSignOn tells a provider's login button from a link to the site's page at that provider.
func (o loginOffer) startsSingleSignOn(c *control) bool {
	if !c.federated() || c.caption.Only(vocab.Register|vocab.Help|vocab.Payment, vocab.Login) {
		return false
	}
	aboutLogin := (o.title.Concepts | o.address.Concepts).Any(vocab.Login)
	return c.caption.Any(vocab.Login) || c.caption.All(vocab.Continue|vocab.With) || c.path.Any(vocab.Login) ||
		aboutLogin && (c.isButton() || c.caption.Any(vocab.Federated|vocab.With))
}

// isCaptchaWidget matches the frames, pictures and placeholders of challenges.
func isCaptchaWidget(e *dom.Element) bool {
	switch e.Tag {
	case "iframe", "img", "canvas":
		return mentionsCaptcha(e.Attrs("src", "title", "alt", "id", "class"))
	case "div", "span":
		return e.Has("data-sitekey") || e.End-e.Index <= 4 && mentionsCaptcha(e.Attrs("id", "class"))
	}
	return strings.Contains(e.Tag, "captcha")
}

func mentionsCaptcha(names string) bool {
	names = strings.ToLower(names)
	return strings.Contains(names, "captcha") || strings.Contains(names, "turnstile")
}

// challenges reports that the widget asks something of a person. The
// invisible kinds only score the visitor, and show at most a badge or a notice.
func (r *reader) challenges(widget *dom.Element) bool {
	names := strings.ToLower(widget.Attrs("data-size", "class", "id") + widget.Attr("src"))
	for _, passive := range []string{"invisible", "badge", "logo", "terms", "notice", "disclaimer", "error"} {
		if strings.Contains(names, passive) {
			return false
		}
	}
	drawn := widget.Tag != "div" && widget.Tag != "span" || widget.Has("data-sitekey")
	return (drawn || r.Live && r.TextLength(widget) < maxCaption/2) && (!r.Live || !widget.Hidden())
}

func (g *group) hasCaptcha() bool {
	return g.count(captchaRole) > 0 || slices.ContainsFunc(head(between(g.r.captchas, g.from, g.to), maxNearby), func(widget *dom.Element) bool {
		return widget.HiddenDepth <= g.hiddenDepth && g.r.challenges(widget)
	})
}
