// Package redact takes the cookies and tokens out of a capture, so that it can be shared.
//
// No list of names finds every token, so it works the other way round: it tries
// to remove or mask each part, and keeps only those on which the verdict depends.
package redact

import (
	"errors"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"horcrux/analyze"
	"horcrux/manager/swap"
)

const maxBytes = 1 << 20

// Capture returns a copy of c with only the requests that carry a dummy, only
// the headers that matter, and other values masked. Its verdict is that of c,
// but for the index of the login request, both with no rules and with each of
// rules. It fails if those requests' URLs and bodies exceed 1 MiB.
func Capture(c analyze.Capture, rules ...*swap.Rules) (analyze.Capture, error) {
	r := &redactor{capture: c, rules: append([]*swap.Rules{nil}, rules...)}
	r.capture.Requests = nil
	size := 0
	for _, request := range c.Requests {
		if slices.Contains(r.carried(request), true) {
			request.Header = request.Header.Clone()
			r.capture.Requests = append(r.capture.Requests, request)
			size += len(request.URL) + len(request.Body)
		}
	}
	if size > maxBytes {
		return analyze.Capture{}, errors.New("its requests hold more than 1 MiB")
	}
	r.want = r.observe()
	for i := range r.capture.Requests {
		r.request(&r.capture.Requests[i])
	}
	r.address(&r.capture.Page)
	r.address(&r.capture.Action)
	return r.capture, nil
}

type redactor struct {
	capture analyze.Capture
	rules   []*swap.Rules
	want    []any
}

func (r *redactor) carried(request analyze.Request) (found []bool) {
	for _, rules := range r.rules {
		username, password := analyze.Carries(r.capture, request, rules)
		found = append(found, username, password)
	}
	return found
}

// observe returns all that must stay the same.
func (r *redactor) observe() (seen []any) {
	for _, rules := range r.rules {
		seen = append(seen, analyze.Judge(r.capture, rules))
	}
	for _, request := range r.capture.Requests {
		seen = append(seen, r.carried(request))
	}
	return seen
}

// attempt returns a function that sets a part of the capture and reports whether that changed nothing of note.
func (r *redactor) attempt(set func(string)) func(string) bool {
	return func(text string) bool {
		set(text)
		return reflect.DeepEqual(r.observe(), r.want)
	}
}

func (r *redactor) request(request *analyze.Request) {
	var contentType string
	for name, values := range request.Header {
		if strings.EqualFold(name, "Content-Type") {
			contentType = strings.Join(values, ",")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(request.Header)) {
		if !strings.EqualFold(name, "Content-Type") {
			r.header(request.Header, name)
		}
	}
	r.address(&request.URL)
	r.address(&request.Frame)
	if len(request.Body) > 0 {
		m := r.masker(swap.Request{Body: request.Body, Header: http.Header{"Content-Type": {contentType}}})
		m.spared += " " + contentType // a multipart boundary
		request.Body = []byte(m.mask(string(request.Body), r.attempt(func(text string) { request.Body = []byte(text) })))
	}
}

func (r *redactor) header(header http.Header, name string) {
	value := strings.Join(header[name], "; ")
	set := func(text string) {
		header[name] = []string{text}
		if text == "" {
			delete(header, name)
		}
	}
	harmless := r.attempt(set)
	if harmless("") {
		return
	}
	if strings.EqualFold(name, "Cookie") {
		cookies := strings.Split(value, ";")
		join := func(cookies []string) string { return strings.TrimSpace(strings.Join(cookies, ";")) }
		for i := len(cookies) - 1; i >= 0; i-- {
			if rest := slices.Delete(slices.Clone(cookies), i, i+1); harmless(join(rest)) {
				cookies = rest
			}
		}
		value = join(cookies)
	}
	set(r.masker(swap.Request{URL: value, Body: []byte(value)}).mask(value, harmless))
}

// address drops a URL's user information and fragment, and masks its path and query.
func (r *redactor) address(address *string) {
	scheme, rest, found := strings.Cut(*address, "://")
	if !found {
		return
	}
	end := strings.IndexAny(rest+"/", "/?#")
	origin, rest := scheme+"://"+rest[:end], rest[end:]
	harmless := r.attempt(func(text string) { *address = text })
	if bare := scheme + "://" + origin[strings.LastIndexAny(origin, "@/")+1:]; bare != origin && harmless(bare+rest) {
		origin = bare
	}
	if before, _, found := strings.Cut(rest, "#"); found && harmless(origin+before) {
		rest = before
	}
	*address = origin + r.masker(swap.Request{URL: origin + rest}).mask(rest, func(text string) bool { return harmless(origin + text) })
}

// masker returns the masker for a text that holds the fields of request.
func (r *redactor) masker(request swap.Request) *masker {
	m := &masker{values: map[string]bool{}, spared: r.capture.Username + " " + r.capture.Password}
	fields := swap.Fields(request)
	for _, value := range fields {
		// Captions and GraphQL have spaces, and tokens have none.
		if !strings.Contains(value, " ") {
			for _, w := range words(value) {
				m.values[value[w.start:w.end]] = true
			}
		}
	}
	for path := range fields {
		for _, w := range words(path) {
			delete(m.values, path[w.start:w.end])
		}
	}
	return m
}
