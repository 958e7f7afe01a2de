package dom

import (
	"strconv"
	"strings"
)

// Classes that style sheets commonly use to hide an element.
var hidingClasses = map[string]bool{
	"hidden": true, "hide": true, "d-none": true, "is-hidden": true, "u-hidden": true, "ng-hide": true,
	"invisible": true, "sr-only": true, "visually-hidden": true, "visuallyhidden": true,
	"screen-reader-text": true, "offscreen": true, "off-screen": true, "display-none": true,
}

// Classes of panels that stay closed until they get one of openingClasses.
var (
	closedClasses  = map[string]bool{"modal": true, "tab-pane": true, "dropdown-menu": true}
	openingClasses = map[string]bool{"show": true, "in": true, "open": true, "is-open": true, "active": true, "is-active": true}
)

// HiddenByMarkup guesses whether e's own attributes hide it, without the style sheets.
func (e *Element) HiddenByMarkup() bool {
	if e.Tag == "html" || e.Tag == "body" {
		return false // pages hide these only until their scripts have run
	}
	if e.Has("hidden") || e.Tag == "dialog" && !e.Has("open") {
		return true
	}
	style := e.Attr("style")
	return hiddenByStyle(style) || hiddenByClass(e.Attr("class")) && !strings.Contains(style, "block")
}

func hiddenByClass(classes string) bool {
	var hiding, closed, opened, responsive bool
	for class := range strings.FieldsSeq(classes) {
		hiding = hiding || hidingClasses[class]
		closed = closed || closedClasses[class]
		opened = opened || openingClasses[class]
		// "hidden md:flex" and "d-none d-md-block" show on a wide screen.
		responsive = responsive || strings.ContainsAny(class, ":-") &&
			(strings.HasSuffix(class, "block") || strings.HasSuffix(class, "flex"))
	}
	return hiding && !responsive || closed && !opened
}

func hiddenByStyle(style string) bool {
	for declaration := range strings.SplitSeq(strings.ToLower(style), ";") {
		property, value, _ := strings.Cut(declaration, ":")
		value = strings.TrimSpace(strings.TrimSuffix(strings.TrimSpace(value), "!important"))
		switch strings.TrimSpace(property) {
		case "display", "visibility":
			if value == "none" || value == "hidden" {
				return true
			}
		case "opacity", "width", "height", "max-height":
			if value == "0" || value == "0px" || value == "1px" {
				return true
			}
		case "left", "right", "top", "margin-left":
			if offset, _ := strconv.ParseFloat(strings.TrimRight(value, "pxremvw%"), 64); offset <= -500 {
				return true
			}
		}
	}
	return false
}
