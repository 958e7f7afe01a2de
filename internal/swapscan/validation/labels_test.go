package validation

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"horcrux/internal/swapscan/scan"
)

func TestEachRowIsUsedOrNamed(t *testing.T) {
	rows, blank, err := ReadRows("site,has_login,labeller\na, YES ,\na,ｙ.,ANN\nb,no,\nb,?,\nb,0,ben\nc,,\nc,maybe,\n,no,\n", "ann")
	labels := Match(rows, func(name string) (scan.Site, error) { return scan.Site{ID: int64(name[0]), URL: name}, nil })
	var got []string
	for _, label := range labels {
		got = append(got, fmt.Sprint(label.Labeller, ":", label.Site.URL, ":", label.HasLogin))
	}
	for _, row := range rows {
		if row.Problem != nil {
			got = append(got, fmt.Sprint(row.Line))
		}
	}
	if slices.Sort(got); err != nil || blank != 1 || strings.Join(got, " ") != "4 5 8 9 ann:a:yes ben:b:no" {
		t.Errorf("got %v, %d blank, %v", got, blank, err)
	}
}

func FuzzReadRows(f *testing.F) {
	f.Add("site;has_login\r\n\"a\";Yes\r\n;n\r\nb;\"")
	f.Fuzz(func(t *testing.T, text string) {
		rows, _, _ := ReadRows(text, "ann")
		for _, row := range rows {
			if row.Problem == nil && (row.HasLogin == "" || row.Site.URL == "") {
				t.Errorf("%+v has no problem", row)
			}
		}
	})
}
