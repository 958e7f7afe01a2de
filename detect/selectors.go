package detect

import "horcrux/detect/internal/dom"

// What an element is, as far as its own markup says.
var (
	isNativeControl = dom.Matching(`a, button, summary, area, input[type=submit i], input[type=button i], input[type=image i], input[type=reset i]`)
	isButton        = dom.Matching(`button, input, [role=button]`)
	styledAsButton  = dom.Matching(`[class*=btn], [class*=button], [class*=submit]`)
	reactsToClicks  = dom.Matching(`[role=button], [role=link], [role=tab], [role=menuitem], [` + AttrClickable + `], [onclick], [ng-click], [aria-haspopup], [data-toggle], [data-bs-toggle]`)
	expands         = dom.Matching(`summary, [aria-haspopup], [aria-expanded], [class*=dropdown]`)
	unfolds         = dom.Matching(`summary, label, [aria-expanded], [role=tab]`)
	hasOwnCaption   = dom.Matching(`a, button, h1, h2, h3, h4, h5, h6`)
	declaresHeading = dom.Matching(`h1, h2, h3, h4, h5, h6, legend, caption, [role=heading]`)
	styledAsHeading = dom.Matching(`[class*=title i], [class*=head i]`)
	isTextBox       = dom.Matching(`div, p, span, header, td, th`)
	isHeader        = dom.Matching(`header, nav, [role*=nav], [id*=header], [id*=nav], [class*=header], [class*=nav]`)
	isDialog        = dom.Matching(`dialog, [role=dialog], [role=alertdialog], [aria-modal=true]`)
	namedAsOverlay  = dom.Matching(`[class*=modal i], [class*=popup i], [class*=overlay i], [class*=lightbox i], [id*=modal i], [id*=popup i], [id*=overlay i]`)
	isAlert         = dom.Matching(`[role=alert], [class*=error i], [class*=danger], [class*=invalid], [id*=error i]`)
	isSelectedTab   = dom.Matching(`[aria-selected=true]`)
	looksSelected   = dom.Matching(`[aria-selected=true], [aria-pressed=true], [data-state=active], .active, .selected, .current, [class*=-active], [class*=-selected]`)
	isTickBox       = dom.Matching(`input[type=checkbox i], input[type=radio i]`)
	showsProgress   = dom.Matching(`progress, [aria-busy=true], [role=progressbar], [class*=spinner], [class*=skeleton], [class*=loader], [class*=loading]`)
	isFooter        = dom.Matching(`footer`)
	isLabel         = dom.Matching(`label`)
	isTable         = dom.Matching(`table`)
	isTablePart     = dom.Matching(`table, tbody, thead, tr`)
)

func isWholePage(e *dom.Element) bool { return e.Tag == "body" || e.Tag == "html" || e.Parent == nil }

// isShownProse reports a text that a person sees, and that is no control's caption.
func isShownProse(text dom.Text) bool {
	return !text.Parent.Hidden() && text.Parent.Closest(2, isNativeControl) == nil
}

// onceEach remembers the answers of a test that many elements put to the same ancestors.
func onceEach(test func(*dom.Element) bool) func(*dom.Element) bool {
	answers := map[*dom.Element]bool{}
	return func(e *dom.Element) bool {
		if _, known := answers[e]; !known {
			answers[e] = test(e)
		}
		return answers[e]
	}
}

// isOverlay matches what is drawn over the page. A saved page has only names to go by.
func isOverlay(e *dom.Element) bool {
	return !isWholePage(e) && (isDialog(e) || e.Has(AttrFloating) || namedAsOverlay(e))
}
