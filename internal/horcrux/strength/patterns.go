package strength

import (
	"slices"
	"strconv"
	"strings"

	"github.com/trustelem/zxcvbn/adjacency"
	"github.com/trustelem/zxcvbn/match"
)

// shortestPattern is the least length, in characters, of a walk or a sequence.
const shortestPattern = 3

// keyboardWalks finds runs of neighbouring keys, such as "1qaz".
func (f *finder) keyboardWalks() {
	const shiftedKeys = `~!@#$%^&*()_+{}|:"<>?ABCDEFGHIJKLMNOPQRSTUVWXYZ`
	for _, keyboard := range adjacency.Graphs {
		for start, end := 0, 1; start < f.length(); start, end = end, end+1 {
			walk, heading := match.Match{Pattern: "spatial", Graph: keyboard.Name}, -1
			for ; end < f.length(); end++ {
				direction := slices.IndexFunc(keyboard.Graph[f.text(end-1, end)], func(key string) bool {
					return strings.Contains(key, f.text(end, end+1))
				})
				if direction < 0 {
					break
				}
				if direction != heading {
					walk.Turns, heading = walk.Turns+1, direction
				}
			}
			for _, key := range f.text(start, end) {
				if strings.ContainsRune(shiftedKeys, key) && !strings.HasSuffix(keyboard.Name, "keypad") {
					walk.ShiftedCount++
				}
			}
			if end-start >= shortestPattern {
				f.add(start, end, walk)
			}
		}
	}
}

// repeats finds the longest run of a unit at each place, such as "abab".
func (f *finder) repeats() {
	for start := 0; start < f.length(); {
		size, times := 1, 1
		for n := 1; start+2*n <= f.length(); n++ {
			count := 1
			for start+(count+1)*n <= f.length() && f.text(start, start+n) == f.text(start+count*n, start+(count+1)*n) {
				count++
			}
			if count > 1 && count*n > times*size {
				size, times = n, count
			}
		}
		if times > 1 {
			f.add(start, start+size*times, match.Match{Pattern: "repeat", RepeatCount: times, BaseGuesses: guesses(f.text(start, start+size), f.known)})
		}
		start += size * times
	}
}

// sequences finds characters in even steps, such as "abc" and "9753".
func (f *finder) sequences() {
	const longestStep = 5
	characters := []rune(f.password)
	for start, end := 0, 2; end <= len(characters); start, end = end-1, end+1 {
		step := characters[start+1] - characters[start]
		for end < len(characters) && characters[end]-characters[end-1] == step {
			end++
		}
		if size := max(step, -step); size == 1 || size > 1 && size <= longestStep && end-start >= shortestPattern {
			f.add(start, end, match.Match{Pattern: "sequence", Ascending: step > 0})
		}
	}
}

// dates finds years, and dates in any order with or without separators.
func (f *finder) dates() {
	for start := range f.length() {
		for end := start + len("1191"); end <= min(f.length(), start+len("11/11/1991")); end++ {
			token := f.text(start, end)
			if year := number(token); len(token) == 4 && year >= 1900 && year < 2050 {
				f.add(start, end, match.Match{Pattern: "regex", RegexName: "recent_year"})
			}
			if i := strings.IndexAny(token, ` /\_.-`); i >= 0 {
				f.date(start, end, token[i:i+1], strings.Split(token, token[i:i+1]))
			} else if number(token) >= 0 {
				for first := 1; first < len(token); first++ {
					for second := first + 1; second < len(token); second++ {
						f.date(start, end, "", []string{token[:first], token[first:second], token[second:]})
					}
				}
			}
		}
	}
}

func (f *finder) date(start, end int, separator string, parts []string) {
	if len(parts) != 3 {
		return
	}
	for _, order := range [][3]int{{0, 1, 2}, {1, 0, 2}, {2, 1, 0}, {1, 2, 0}} {
		day, month, year := parts[order[0]], parts[order[1]], parts[order[2]]
		full := number(year)
		if len(year) <= 2 && full >= 0 {
			full = 1951 + (full+49)%100
		}
		if len(day) <= 2 && len(month) <= 2 && number(day) >= 1 && number(day) <= 31 && number(month) >= 1 && number(month) <= 12 &&
			full >= 1000 && full <= 2050 {
			f.add(start, end, match.Match{Pattern: "date", Year: full, Separator: separator})
		}
	}
}

// number is -1 unless text is all digits.
func number(text string) int {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return -1
	}
	return int(n)
}
