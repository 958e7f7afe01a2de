package visit

import (
	"bytes"
	"context"
	"encoding/base64"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/PuerkitoBio/goquery"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/debugger"
	"github.com/chromedp/cdproto/fetch"
	"golang.org/x/net/html"

	"horcrux/detect"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
	"horcrux/internal/wait"
)

const (
	// browserWords are those that Chrome, or the outline of a request, adds by itself.
	browserWords = "\x00=:\x00=/\x00get post put */* true false null socket.io origin referer cookie text/css,*/*;q=0.1 " +
		"text/plain;charset=utf-8 application/x-www-form-urlencoded;charset=utf-8 multipart/form-data sec-websocket-protocol service-worker script\x00"
	// minWord is the length under which a piece is in every page's text, so that finding it there shows nothing.
	minWord = 3
	// minCipher is about the length of the shortest hash or cipher block, in base64.
	minCipher = 20
	// clockSkew is how far from now a number may be, and still be taken for the time.
	clockSkew = 15 * time.Minute
)

const noisePattern = `[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}|0\.\d{13,20}`

var (
	// noise is a value of crypto.randomUUID or Math.random.
	noise    = regexp.MustCompile(`^(` + noisePattern + `)$`)
	words    = regexp.MustCompile(noisePattern + `|[^[:punct:][:space:]]+|[[:punct:]]{6,}`)
	maybeNow = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+Z|\d{10,}`)
	marks    = strings.NewReplacer("{{", "{", "{}", "", "[]", "", "{username}", "", "{password}", "", "{base64}", "", "{time}", "")
)

// vocabulary is the text that a page had before it had the password, and that it has since got from servers which
// have not had it. What is made of this text alone does not give the password away. It is safe for concurrent use.
type vocabulary struct {
	mu sync.Mutex
	// text is in lower case, with a NUL around each value. It is only ever appended to.
	text []byte

	// reading guards hasScripts.
	reading    sync.Mutex
	hasScripts bool
}

func (v *vocabulary) add(texts ...string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.text == nil {
		v.text = []byte(browserWords)
	}
	for _, text := range texts {
		if len(v.text)+len(text) <= maxVocabulary {
			v.text = append(append(v.text, strings.ToLower(text)...), 0)
		}
	}
}

// addMarkup takes the texts and attributes of a snapshot.
func (v *vocabulary) addMarkup(page *goquery.Document) {
	for node := range page.Nodes[0].Descendants() {
		if node.Type == html.TextNode {
			v.add(node.Data)
		}
		for _, attribute := range node.Attr {
			if attribute.Key != detect.AttrNode {
				v.add(attribute.Val)
			}
		}
	}
	for _, control := range page.Find("[name], [name] option").EachIter() {
		v.addPair(control.Closest("[name]").AttrOr("name", ""), control.AttrOr("value", "on"))
	}
}

// addPair takes a named value. One that is too short to be a word is known only under that name.
func (v *vocabulary) addPair(name, value string) { v.add(name + "=" + value) }

// leniency says what a request may hold beyond whole words.
type leniency struct {
	// crumbs is how many characters may stand in pieces that are too short to be words, such as a version or a counter.
	crumbs int
	// literals accepts a crumb that the text has beside the same word, as in "v2/token" or "version: 2".
	literals bool
	// numbers accepts a number of four to seven digits that is somewhere in the text. A PIN could pass for one.
	numbers bool
}

// unknown returns the words in a request's values and their names that are not in the vocabulary.
// Too many crumbs count as one more word for each field that has any.
func (v *vocabulary) unknown(values map[string][]string, allow leniency) (unknown []string) {
	v.mu.Lock()
	text := v.text
	v.mu.Unlock()
	has := func(piece string) bool { return bytes.Contains(text, []byte(piece)) }
	var crumbs []string
	for field, texts := range values {
		_, name, _ := strings.Cut(strings.ToLower(field), ":")
		for _, word := range words.FindAllString(name, -1) {
			if !allow.isCrumb(word) && !has(word) {
				unknown = append(unknown, word)
			}
		}
		for _, value := range texts {
			value = strings.ToLower(marks.Replace(value))
			pieces := words.FindAllString(value, -1)
			if allow.literals {
				pieces = allow.withoutLiterals(value, has)
			}
			switch short := allow.isCrumb(value); {
			case value == "", !short && has(value):
				continue
			case short && has("\x00"+name+"="+value+"\x00"):
				continue
			case short && allow.literals && assigns(text, name, value):
				continue
			case short, isBinary(value):
				pieces = []string{value}
			}
			crumb := ""
			for _, word := range pieces {
				if allow.isCrumb(word) {
					crumb += word
				} else if !has(word) {
					unknown = append(unknown, word)
				}
			}
			if crumb != "" {
				crumbs = append(crumbs, crumb)
			}
		}
	}
	if len(strings.Join(crumbs, "")) > allow.crumbs {
		unknown = append(unknown, crumbs...)
	}
	return unknown
}

// withoutLiterals returns a value's words, less each crumb that the text has together with a word before or after it.
func (l leniency) withoutLiterals(value string, has func(string) bool) (pieces []string) {
	spans := words.FindAllStringIndex(value, -1)
	for i, span := range spans {
		standsWith := func(other []int) bool {
			return !l.isCrumb(value[other[0]:other[1]]) && has(value[min(span[0], other[0]):max(span[1], other[1])])
		}
		piece, around := value[span[0]:span[1]], spans[max(0, i-maxCrumbs):min(len(spans), i+1+maxCrumbs)]
		if !l.isCrumb(piece) || !slices.ContainsFunc(around, standsWith) {
			pieces = append(pieces, piece)
		}
	}
	return pieces
}

// assigns reports that a script or an address in the text gives a field this value. A short name is in every script.
func assigns(text []byte, field, value string) bool {
	name := field[strings.LastIndex(field, ".")+1:]
	assignment, err := regexp.Compile(regexp.QuoteMeta(name) + `["']?\s*[:=]\s*["']?` + regexp.QuoteMeta(value) + `\W`)
	return len(name) >= minWord && err == nil && assignment.Match(text)
}

// isBinary reports data in which punctuation parts no words.
func isBinary(value string) bool {
	return strings.ContainsFunc(value, func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) && !unicode.IsSpace(r) })
}

func (l leniency) isCrumb(piece string) bool {
	if strings.Trim(piece, "0123456789") != "" {
		return len(piece) < minWord
	}
	return len(piece) <= minWord || !l.numbers && len(piece) < 8
}

// capacity is how many characters of a request could hold the password, given its unknown words.
func capacity(unknown []string) (size int) {
	for _, word := range unknown {
		if !noise.MatchString(word) {
			size += len(word)
		}
	}
	return size
}

// markTime puts "{time}" in the place of the present time, in seconds, in milliseconds or as a date.
func markTime(value string, now time.Time) string {
	return maybeNow.ReplaceAllStringFunc(value, func(text string) string {
		moment, _ := time.Parse(time.RFC3339, text)
		if count, err := strconv.ParseInt((text + "000")[:13], 10, 64); err == nil && len(text) <= 13 {
			moment = time.UnixMilli(count)
		}
		if now.Sub(moment).Abs() < clockSkew {
			return "{time}"
		}
		return text
	})
}

// learn adds to the vocabulary, unless the password is in the page. The caller holds the lock.
func (w *window) learn(texts ...string) {
	if w.recorder == nil || !w.recorder.passwordTyped && !w.sealed {
		w.known.add(texts...)
	}
}

// readScripts adds the sources that came from servers. Few logins need that, so it is put off until one does.
func (w *window) readScripts() {
	w.known.reading.Lock()
	defer w.known.reading.Unlock()
	if w.known.hasScripts {
		return
	}
	ctx, cancel := context.WithTimeout(w.lifetime, w.slowed(busyPageLimit))
	defer cancel()
	for _, session := range wait.Read(&w.state, func() []chrome.Session { return w.scripted }) {
		w.known.addScripts(ctx, session)
	}
	w.known.hasScripts = ctx.Err() == nil
}

func (v *vocabulary) addScripts(ctx context.Context, session chrome.Session) {
	scripts := make(chan debugger.EventScriptParsed, maxRequests)
	stop := chrome.On(session, debugger.ScriptParsed, func(script debugger.EventScriptParsed) {
		// A script that the page has made itself may hold the password.
		fromServer := login.IsWeb(script.URL) && !script.HasSourceURL
		if fromServer && len(scripts) < cap(scripts) {
			scripts <- script
		}
	})
	defer chrome.Send(session, debugger.Disable, cdp.Empty{})
	// Chrome announces every script before it answers.
	_, _ = chrome.Call(ctx, session, debugger.Enable, debugger.EnableParams{})
	stop()
	for left := int64(maxVocabulary); len(scripts) > 0; {
		script := <-scripts
		if left -= script.Length; left > 0 {
			source, _ := chrome.Call(ctx, session, debugger.GetScriptSource, debugger.GetScriptSourceParams{ScriptID: script.ScriptID})
			v.add(source.ScriptSource)
		}
	}
}

type answerBody struct {
	Body   string `json:"body"`
	Base64 bool   `json:"base64Encoded"`
}

var getAnswerBody = cdp.Command[fetch.GetResponseBodyParams, answerBody]{Method: fetch.GetResponseBody.Method}

// readAnswer adds the answer to a released request, such as a token that the next one will hold.
func (w *window) readAnswer(p pause) {
	for _, header := range p.ResponseHeaders {
		w.known.add(header.Value)
	}
	answer, _ := chrome.Call(w.lifetime, p.session, getAnswerBody, fetch.GetResponseBodyParams{RequestID: p.RequestID})
	if decoded, err := base64.StdEncoding.DecodeString(answer.Body); answer.Base64 && err == nil {
		answer.Body = string(decoded)
	}
	w.known.add(answer.Body)
	w.state.Update(func() {
		if w.underWay[p.NetworkID].awaited {
			w.recorder.stirred = time.Now()
		}
		delete(w.underWay, p.NetworkID)
	})
	chrome.Send(p.session, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: p.RequestID})
}
