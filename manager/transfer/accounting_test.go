package transfer

import (
	"archive/zip"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// ledger hands out values that occur nowhere else, and remembers the names that lead to each.
type ledger struct{ names [][]string }

func (l *ledger) value(names ...string) string {
	l.names = append(l.names, slices.Clone(names))
	return l.nth(len(l.names) - 1)
}

func (l *ledger) nth(i int) string { return fmt.Sprintf("zq%dqz", i) }

// check imports text into an empty vault. Each value must then be in it, or be
// in a record that is reported as skipped, or have a warning that names its place.
func (l *ledger) check(t *rapid.T, text string) {
	file, err := Read(strings.NewReader(text), Options{})
	if err != nil {
		if strings.Contains(err.Error(), "zq") {
			t.Fatalf("the error quotes the file: %v", err)
		}
		return
	}
	file.Plan(nil, KeepVault)
	var stored, skipped strings.Builder
	said := strings.Join(file.Warnings, "\n")
	for _, r := range file.Records {
		said += "\n" + strings.Join(r.Warnings, "\n")
		if r.Change != nil {
			fmt.Fprint(&stored, *r.Change.New)
		} else if r.Outcome == Skipped && r.Reason != "" {
			fmt.Fprint(&skipped, r.Entry)
		}
	}
	for i, names := range l.names {
		isNamed := func(name string) bool {
			return regexp.MustCompile(`(?i)[:,] ` + regexp.QuoteMeta(name) + `\b`).MatchString(said)
		}
		switch value := l.nth(i); {
		case strings.Contains(stored.String(), value), strings.Contains(skipped.String(), value):
		case !strings.Contains(said, value) && !slices.ContainsFunc(names, isNamed):
			t.Fatalf("%s, under %v, is lost from\n%s\nwith the warnings\n%s", value, names, text, said)
		case strings.Contains(said, "belong to no entry") && file.Complete():
			t.Fatalf("something was left out of a complete import:\n%s", said)
		}
	}
}

// markers say what a value is or where it belongs, and are followed rather than stored.
var markers = strings.Fields("id uuid folderId parentFolderId item folderUuid parent_uuid collectionIds folders groups type typeName k n fieldType designation state deletedDate")

// vary replaces some of a JSON value's texts, and adds names that no reader knows.
func (l *ledger) vary(t *rapid.T, value any, names ...string) any {
	sometimes := func() bool { return rapid.IntRange(0, 5).Draw(t, "vary") == 5 }
	switch value := value.(type) {
	case map[string]any:
		if value["type"] == "passkey" { // left out whole, with a warning
			break
		}
		for _, name := range slices.Sorted(maps.Keys(value)) {
			if !slices.Contains(markers, name) || len(names) == 0 && name == "folders" {
				value[name] = l.vary(t, value[name], append(names, name)...)
			}
		}
		if sometimes() {
			value["novel"] = map[string]any{"parts": []any{l.value(append(names, "novel")...)}}
		}
	case []any:
		for i := range value {
			value[i] = l.vary(t, value[i], names...)
		}
	case string:
		if last := names[len(names)-1]; sometimes() && last != "label" && last != "title" && last != "t" && last != "name" {
			return l.value(names...)
		}
	}
	return value
}

// sampleTexts returns the samples, unzipped, that start in a certain way.
func sampleTexts(starts ...string) (texts []string) {
	for _, sample := range samples {
		text := sample.text
		if archive, err := zip.NewReader(strings.NewReader(text), int64(len(text))); err == nil {
			content, _ := fs.ReadFile(archive, archive.File[len(archive.File)-1].Name)
			text = string(content)
		}
		if slices.ContainsFunc(starts, func(start string) bool { return strings.HasPrefix(text, start) }) {
			texts = append(texts, text)
		}
	}
	return texts
}

func TestEveryValueOfAJSONFileIsAccountedFor(t *testing.T) {
	for _, text := range sampleTexts("{", "[") {
		rapid.Check(t, func(t *rapid.T) {
			var l ledger
			var documents []string
			for part := range strings.SplitSeq(strings.TrimSuffix(text, pifLine), pifLine) {
				var document any
				if err := json.Unmarshal([]byte(part), &document); err != nil {
					t.Fatal(err)
				}
				varied, _ := json.Marshal(l.vary(t, document))
				documents = append(documents, string(varied))
			}
			l.check(t, strings.Join(documents, pifLine))
		})
	}
}

func TestEveryValueOfAnXMLFileIsAccountedFor(t *testing.T) {
	text := sampleTexts("<")[0]
	rapid.Check(t, func(t *rapid.T) {
		var l ledger
		inHistory := false
		l.check(t, regexp.MustCompile(`</?History>|</(String|Entry|Group|Root|Meta|Times|KeePassFile)>`).ReplaceAllStringFunc(text, func(end string) string {
			inHistory = end == "<History>" || inHistory && end != "</History>"
			if strings.Contains(end, "History") || rapid.IntRange(0, 3).Draw(t, "add") < 3 {
				return end
			}
			names := []string{strings.Trim(end, "</>"), "Root", "Novel"}
			if inHistory {
				names = []string{"History"}
			}
			return "<Novel>" + l.value(names...) + "</Novel>" + end
		}))
	})
}

func TestEveryCellOfATableIsAccountedFor(t *testing.T) {
	headers := []string{"name,password"}
	for _, sample := range samples {
		if first, _, _ := strings.Cut(sample.text, "\n"); strings.Contains(strings.ToLower(first), "p") && strings.HasSuffix(sample.format, " CSV") &&
			!strings.HasPrefix(first, "PK") && !strings.Contains(first, seed) {
			headers = append(headers, strings.ReplaceAll(first, `"`, ""))
		}
	}
	more := rapid.SampledFrom(strings.Split("Title,Type,url,email,password,notes,totp,folder,tags,fields,favorite,deleted,created,modified,id,Novel,", ","))
	rapid.Check(t, func(t *rapid.T) {
		var l ledger
		names := append(strings.Split(rapid.SampledFrom(headers).Draw(t, "header"), ","), rapid.SliceOfN(more, 0, 6).Draw(t, "more")...)
		rows := [][]string{names}
		for range rapid.IntRange(1, 6).Draw(t, "rows") {
			row := make([]string, len(names)+rapid.IntRange(0, 1).Draw(t, "extra"))
			for i := range row {
				// Cells that repeat the row above make records that are nearly the same.
				switch kind := rapid.IntRange(0, 3).Draw(t, "cell"); {
				case kind == 1 || kind > 1 && (len(rows) == 1 || i >= len(names)):
					row[i] = l.value(append(names, "")[i])
				case kind > 1:
					row[i] = rows[len(rows)-1][i]
				}
			}
			rows = append(rows, row)
		}
		var text strings.Builder
		_ = csv.NewWriter(&text).WriteAll(rows)
		l.check(t, text.String())
		l.names = nil // and of a file that is cut short, only that no error quotes it
		l.check(t, text.String()[rapid.IntRange(0, text.Len()).Draw(t, "start"):])
	})
}
