package detect

import "horcrux/internal/text/escape"

// maxShown is the number of characters kept of a caption or a piece of evidence.
const maxShown = 80

// A test looks at a subject and reports whether a signal applies, and on what evidence.
type test[T any] func(T) (evidence string, holds bool)

// A rule is one row of a table of signals.
type rule[T any] struct {
	name   string
	weight int
	test   test[T]
}

// weigh sums the rules that hold for subject.
func weigh[T any](rules []rule[T], subject T) (score int, signals []Signal) {
	for _, r := range rules {
		if evidence, holds := r.test(subject); holds {
			score += r.weight
			signals = append(signals, Signal{Name: r.name, Weight: r.weight, Evidence: shorten(evidence)})
		}
	}
	return score, signals
}

// sum is weigh for a caller that needs no explanation.
func sum[T any](rules []rule[T], subject T) (score int) {
	for _, r := range rules {
		if _, holds := r.test(subject); holds {
			score += r.weight
		}
	}
	return score
}

// when makes a test of a condition that has no text to show.
func when[T any](holds func(T) bool) test[T] {
	return func(subject T) (string, bool) { return "", holds(subject) }
}

func shorten(text string) string { return escape.Clip(text, maxShown) }
