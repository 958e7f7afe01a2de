package passfile

import (
	"strings"
	"testing"
)

// Each text is what the releases read, even where a person would have meant another.
func TestFilesReadAsTheyAlwaysHave(t *testing.T) {
	for _, c := range []struct{ file, text, codePage string }{
		{"pä\x00sswords are long\r\n", "pä\x00sswords are long\r\n", ""},
		{"\xef\xbb\xbfpä", "pä", ""},
		{"\xff\xfep\x00\xe4\x00", "pä", ""},
		{"\xfe\xff\x00p\x00\xe4", "pä", ""},
		{"\xff\xfe\x00\x00p\x00\x00\x00", "p", ""},
		{"\x00\x00\xfe\xff\x00\x00\x00p", "p", ""},
		{"\xd8\x00r\x00", "Ør", ""},
		{"\x00p\x04\x3f", "pп", ""},
		{"\xe4\xf6\xfc \x80", "äöü €", "windows-1252"},
		{"\xe5\xe4\xf6", "åäö", "windows-1252"},
		{"gro\xdf\xa7 \xe4", "groß§ ä", "windows-1252"},
		{"\xcf\xc0\xd0\xce\xcb\xdc", "ПАРОЛЬ", "windows-1251"},
		{"\xe4\xf6\xfc\xdf", "дцьЯ", "windows-1251"},
		{"pä \xf6", "pä ö", "UTF-8 mixed with windows-1252"},
		{"\xef\xbb\xbf\xe4\xf6\xfc\xdf", "äöüß", "UTF-8 mixed with windows-1252"},
	} {
		if text, codePage, err := Read(strings.NewReader(c.file)); err != nil || text != c.text || codePage != c.codePage {
			t.Errorf("%q: got %q in %q, error %v", c.file, text, codePage, err)
		}
	}
}
