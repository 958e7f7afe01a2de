package page

import (
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"horcrux/detect"
)

// FormCharset returns the encoding in which the browser submits the form that
// holds a field: the first known one in its accept-charset, or else the document's.
func (f *Frame) FormCharset(field *detect.Field) string {
	if field == nil {
		return f.Charset
	}
	form := f.Node(field.Node).Closest("form")
	for label := range strings.FieldsSeq(strings.ReplaceAll(form.AttrOr("accept-charset", ""), ",", " ")) {
		if _, err := htmlindex.Get(label); err == nil {
			return label
		}
	}
	return f.Charset
}
