package match

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/site"
	"horcrux/internal/text/escape"
	"horcrux/manager/vault"
)

// Search returns the entries that hold all the words, whatever their case and accents.
func Search(all []vault.Entry, words []string, notes bool) []vault.Entry {
	return entry.Filter(all, func(e vault.Entry) bool {
		text := unaccented(searchedText(e, notes))
		return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, unaccented(word)) })
	})
}

func searchedText(e vault.Entry, notes bool) string {
	texts := slices.Concat([]string{e.Title, e.Username}, e.URLs, e.Tags)
	for _, host := range e.Sites() {
		if readable, err := idna.ToUnicode(host); err == nil {
			texts = append(texts, readable)
		}
	}
	if notes {
		texts = append(texts, e.Notes)
		for _, field := range e.Fields {
			if texts = append(texts, field.Name); !field.Hidden {
				texts = append(texts, field.Value)
			}
		}
	}
	return strings.Join(texts, "\n")
}

func unaccented(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFD.String(entry.Fold(text)))
}

// Similar returns a few entries whose title or site holds the text, or is a slip of the hand away from it.
func Similar(all []vault.Entry, text string) []vault.Entry {
	const most = 5
	text = site.WithoutWWW(entry.Fold(text))
	distances := map[string]int{}
	near := entry.Filter(all, func(e vault.Entry) bool {
		best := len(text)
		for _, name := range append(e.Sites(), e.Name()) {
			name = escape.Clip(site.WithoutWWW(entry.Fold(name)), 80)
			label, _, _ := strings.Cut(name, ".")
			best = min(best, levenshtein.ComputeDistance(name, text), levenshtein.ComputeDistance(label, text))
			overlaps := strings.Contains(name, text) || strings.HasSuffix(text, "."+name) || strings.HasPrefix(text, label+".")
			if len(text) > 2 && overlaps {
				best = min(best, 1)
			}
		}
		distances[e.ID] = best
		return best <= min(2, len(text)/3)
	})
	slices.SortStableFunc(near, func(a, b vault.Entry) int { return cmp.Compare(distances[a.ID], distances[b.ID]) })
	return near[:min(len(near), most)]
}
