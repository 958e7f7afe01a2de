package regress

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/natefinch/atomic"

	"horcrux/analyze"
	"horcrux/internal/swapscan/redact"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
	"horcrux/internal/text/textfile"
	"horcrux/manager/swap"
)

const (
	fixtureVersion = 1
	// A file that is read may be larger than one that is written, as after an editor's changes.
	maxWrittenFixture = 64 << 10
	maxReadFixture    = 1 << 20
)

// Why a capture is not fit to be a fixture.
var (
	ErrTooLarge = errors.New("the capture is too large for a fixture")
	ErrWorse    = errors.New("it got worse, and a fixture would approve that")
)

// fixture is the stored form of a capture and the verdict that it should get.
type fixture struct {
	Version int              `json:"version"`
	Site    string           `json:"site"`
	Rank    int              `json:"rank"`
	Verdict *analyze.Verdict `json:"verdict"`
	Capture struct {
		analyze.Capture
		Requests []fixtureRequest `json:"requests"`
	} `json:"capture"`
}

// fixtureRequest has its body in Text where a person could read it, and otherwise in base64.
type fixtureRequest struct {
	analyze.Request
	Text string `json:"text,omitempty"`
}

// Folder is a folder of fixtures: a JSON file for each site, and perhaps the rules that they were judged by.
type Folder struct {
	Path string
	// files holds the names of the files that were read, by the IDs given to their sites.
	files []string
}

// RulesPath returns where the folder keeps its site rules.
func (f *Folder) RulesPath() string { return filepath.Join(f.Path, "rules.yaml") }

// Rules returns the text of the folder's rules, or "" if it has none.
func (f *Folder) Rules() (string, error) {
	text, err := textfile.ReadFile(f.RulesPath(), swap.MaxRulesSize)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return "", fmt.Errorf("%s: %w", f.RulesPath(), err)
	}
	return string(text), nil
}

func isFixture(entry os.DirEntry) bool {
	return !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") && strings.EqualFold(filepath.Ext(entry.Name()), ".json")
}

// Results streams the fixtures by file name. A folder with none is an error, since no check of it could fail.
func (f *Folder) Results() Results {
	return func(yield func(scan.Result, error) bool) {
		entries, err := os.ReadDir(f.Path)
		if err != nil {
			yield(scan.Result{}, err)
			return
		}
		f.files = nil
		for _, entry := range entries {
			if !isFixture(entry) {
				continue
			}
			name := entry.Name()
			result, err := readFixture(filepath.Join(f.Path, name))
			if err != nil {
				err = fmt.Errorf("fixture %s: %w", filepath.Join(f.Path, name), err)
			}
			result.ID, f.files = int64(len(f.files)), append(f.files, name)
			if !yield(result, err) {
				return
			}
		}
		if len(f.files) == 0 {
			yield(scan.Result{}, fmt.Errorf("%s holds no fixtures", f.Path))
		}
	}
}

func readFixture(path string) (scan.Result, error) {
	text, err := textfile.ReadFile(path, maxReadFixture)
	if err != nil {
		return scan.Result{}, err
	}
	return parseFixture(text)
}

func parseFixture(text []byte) (result scan.Result, err error) {
	var f fixture
	err = json.Unmarshal(text, &f)
	syntax, malformed := errors.AsType[*json.SyntaxError](err)
	switch {
	case malformed:
		return result, fmt.Errorf("line %d: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	case f.Version > fixtureVersion:
		return result, fmt.Errorf("it has version %d, and this swapscan reads version %d", f.Version, fixtureVersion)
	case err != nil:
		return result, err
	case f.Version < 1 || f.Site == "" || f.Verdict == nil || f.Verdict.Result == "" || f.Capture.Page == "":
		return result, errors.New(`it is no fixture: it needs "version", "site", "verdict" and "capture"`)
	}
	capture := f.Capture.Capture
	for _, r := range f.Capture.Requests {
		if r.Text != "" {
			r.Body = []byte(r.Text)
		}
		capture.Requests = append(capture.Requests, r.Request)
	}
	result = scan.Result{Site: scan.Site{Rank: f.Rank, URL: f.Site}, Verdict: f.Verdict, Capture: &capture}
	result.End(scan.Submitted, "")
	return result, nil
}

func encodeFixture(result scan.Result) ([]byte, error) {
	f := fixture{Version: fixtureVersion, Site: result.URL, Rank: result.Rank, Verdict: result.Verdict}
	f.Capture.Capture, f.Capture.Requests = *result.Capture, []fixtureRequest{}
	for _, request := range result.Capture.Requests {
		r := fixtureRequest{Request: request}
		if utf8.Valid(r.Body) {
			r.Text, r.Body = string(r.Body), nil
		}
		f.Capture.Requests = append(f.Capture.Requests, r)
	}
	return escape.JSON(f, "  ")
}

var notInName = regexp.MustCompile(`[^a-z0-9]+`)

// fileName is safe on every system, and differs for sites that differ only in case or punctuation.
func fileName(address string) string {
	_, rest, _ := strings.Cut(strings.ToLower(address), "://")
	rest, _, _ = strings.Cut(rest, "?")
	name, digest := strings.Trim(notInName.ReplaceAllString(rest, "-"), "-"), sha256.Sum256([]byte(address))
	return fmt.Sprintf("%s-%x.json", name[:min(len(name), 60)], digest[:4])
}

// Add writes a capture without its cookies and tokens, and with its verdict under rules.
// It keeps the values that a suggested rule would need, so that the fixture can test that rule.
func (f *Folder) Add(outcome Outcome, rules *swap.Rules) error {
	if outcome.Direction == Worse {
		return ErrWorse
	}
	result := outcome.Result
	preserved := []*swap.Rules{rules}
	for _, suggestion := range analyze.Suggest(*result.Capture) {
		if suggested, err := swap.ParseRules([]byte(suggestion.Rule)); err == nil {
			preserved = append(preserved, suggested)
		}
	}
	capture, err := redact.Capture(*result.Capture, preserved...)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrTooLarge, err)
	}
	verdict, name := analyze.Judge(capture, rules), fileName(result.URL)
	result.Capture, result.Verdict = &capture, &verdict
	result.URL, _, _ = strings.Cut(result.URL, "?")
	text, err := encodeFixture(result)
	if err != nil {
		return err
	}
	if len(text) > maxWrittenFixture {
		return fmt.Errorf("%w: it would take more than 64 KiB", ErrTooLarge)
	}
	return f.write(name, text)
}

// Update stores the verdicts of results that came from Results.
func (f *Folder) Update(results []scan.Result) error {
	for _, result := range results {
		text, err := encodeFixture(result)
		if err == nil {
			err = f.write(f.files[result.ID], text)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// SetRules stores the text of the rules that the fixtures are judged by.
func (f *Folder) SetRules(text string) error {
	return f.write(filepath.Base(f.RulesPath()), []byte(text))
}

// Expect readies the folder for fixtures that are judged by the rules in text. It
// fails if the folder holds fixtures under other rules, whose verdicts that would falsify.
func (f *Folder) Expect(text string) error {
	stored, err := f.Rules()
	if err != nil || stored == text {
		return err
	}
	if entries, _ := os.ReadDir(f.Path); stored != "" || slices.ContainsFunc(entries, isFixture) {
		return fmt.Errorf("%s goes by other site rules; choose a new folder, or change its rules with 'swapscan recheck --fixtures DIR --rules FILE --update'", f.Path)
	}
	return f.SetRules(text)
}

func (f *Folder) write(name string, text []byte) error {
	if err := os.MkdirAll(f.Path, 0o755); err != nil {
		return err
	}
	return atomic.WriteFile(filepath.Join(f.Path, name), bytes.NewReader(text))
}
