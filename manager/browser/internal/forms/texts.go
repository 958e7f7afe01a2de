package forms

import (
	"slices"
	"strings"

	"golang.org/x/net/html"

	"horcrux/detect"
	"horcrux/internal/browser/page"
)

// maxAdded is the number of new texts above which a page has done more than put up a message.
const maxAdded = 8

// visibleTexts returns the texts of a page, sorted.
func visibleTexts(frame *page.Frame) []string {
	texts := frame.Texts()
	slices.Sort(texts)
	return texts
}

// added returns the texts that a page has gained, if they are few.
func added(before, now []string) (fresh []string) {
	for _, text := range now {
		if _, old := slices.BinarySearch(before, text); !old {
			fresh = append(fresh, text)
		}
	}
	if len(fresh) > maxAdded {
		return nil
	}
	return fresh
}

// complaintAmong returns the first text that would be a complaint if it were all that a page said.
func complaintAmong(texts ...string) string {
	for _, text := range texts {
		if doc, err := detect.Parse(strings.NewReader("<p>" + html.EscapeString(text))); err == nil && text != "" {
			if read := detect.Read(doc, ""); read.Complaint != "" && read.Outage == "" {
				return read.Complaint
			}
		}
	}
	return ""
}
