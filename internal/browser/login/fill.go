package login

import (
	"context"
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"horcrux/detect"
	"horcrux/internal/browser/page"
	"horcrux/internal/site"
)

// entry is a text and the field that takes it.
type entry struct {
	field      *detect.Field
	text, what string
	// optional is set for a username that the page may lock or replace.
	optional bool
	// secret is set for a password, which must be there whole.
	secret bool
	// announce, if not nil, is called before the first key.
	announce func()
	element  page.Element
}

// writers holds the ways to enter a text, in the order in which they are tried. A script
// that loses fast keys cannot lose a part of one insertion, and one that takes only keys gets slow ones.
var writers = []writer{typeKeys, insert, typeSlowly}

type writer func(ctx context.Context, in *page.Frame, e *entry) error

func typeKeys(ctx context.Context, in *page.Frame, e *entry) error {
	return page.Type(ctx, in.Session, e.text)
}

func insert(ctx context.Context, in *page.Frame, e *entry) error {
	return page.Insert(ctx, in.Session, e.text)
}

func put(ctx context.Context, _ *page.Frame, e *entry) error { return e.element.Put(ctx, e.text) }

func typeSlowly(ctx context.Context, in *page.Frame, e *entry) error {
	for _, character := range e.text {
		if err := page.Type(ctx, in.Session, string(character)); err != nil {
			return err
		}
		e.element.Pause(ctx, keyPause)
	}
	return nil
}

// fillSteadily fills the form, and again if a script has redrawn it, reset it or
// written an old state back. It returns the form as it now stands.
func (d *Driver) fillSteadily(ctx context.Context, form *Form, filler Filler) (*Form, Typed, error) {
	wantsDigits := false
	for try := 1; ; try++ {
		if wantsDigits && form.Username != nil {
			form.Username.Wants = detect.Digits
		}
		texts, err := filler.Texts(ctx, form)
		if err != nil {
			return nil, Typed{}, err
		}
		write := writers[try-1]
		if !form.Frame.Scripted && try == 1 { // only a script can tell how a text came
			write = put
		}
		entries := d.entries(form, texts)
		typed, lost := d.fill(ctx, form, entries, write)
		typed.Sent = texts.Sent != nil && texts.Sent(lost != nil)
		if typed.Sent || lost == nil || ctx.Err() != nil {
			return form, typed, context.Cause(ctx)
		}
		if lost == form.Username && texts.Username != "" && lost.Wants == detect.AnyText {
			value, _ := entries[0].element.Value(ctx)
			wantsDigits = wantsDigits || KeptOnlyDigits(value, texts.Username)
		}
		untypeable := stop(FieldNotTypeable, fieldName(lost))
		if try == len(writers) {
			return nil, typed, untypeable
		}
		seen, err := d.approach(ctx, reactionLimit, func(v View) bool { return v.Login() != nil })
		switch redrawn := seen.Login(); {
		case err != nil:
			return nil, typed, err
		case redrawn != nil && form.Password == nil && redrawn.Password != nil:
			return form, Typed{Sent: true}, nil
		case redrawn == nil || site.KeyOf(redrawn.Frame.URL) != site.KeyOf(form.Frame.URL) || redrawn.Password == nil && form.Password != nil:
			return nil, typed, untypeable
		default:
			redrawn.UsernameKept, form = form.UsernameKept, redrawn
		}
	}
}

func (d *Driver) entries(form *Form, texts Texts) (entries []*entry) {
	if form.Username != nil && texts.Username != "" && !form.UsernameKept {
		entries = append(entries, &entry{
			field: form.Username, text: texts.Username, what: "the dummy username", optional: d.AcceptOwnUsername && form.Password != nil,
		})
	}
	if form.Password != nil && texts.Password != "" {
		entries = append(entries, &entry{field: form.Password, text: texts.Password, what: "the dummy password", secret: true, announce: texts.BeforePassword})
	}
	return entries
}

// fill types the entries. lost is the first field that does not then hold its text, or nil.
func (d *Driver) fill(ctx context.Context, form *Form, entries []*entry, write writer) (typed Typed, lost *detect.Field) {
	for _, e := range entries {
		var err error
		if e.element, err = form.Frame.Element(ctx, e.field.Node); err == nil {
			err = d.focus(ctx, form, e.element)
		}
		if err == nil {
			if e.announce != nil {
				e.announce()
			}
			d.Note("type", fieldName(e.field), e.what)
			err = write(ctx, form.Frame, e)
		}
		if err != nil && !e.optional {
			return typed, e.field
		}
	}
	last, err := form.Frame.Element(ctx, form.lastField().Node)
	if err != nil {
		return typed, form.lastField()
	}
	if form.Frame.Scripted && len(entries) > 0 {
		last.Pause(ctx, writeBackLimit)
	}
	for _, e := range entries {
		value, _ := e.element.Value(ctx)
		if !e.heldIn(value) && (!e.optional || isPartOf(value, e.text)) {
			return typed, e.field
		}
		replaced := !strings.EqualFold(value, e.text) && !isStarredOut(value, e.text)
		if e.field == form.Username && replaced && e.field.Wants == detect.AnyText {
			typed.OwnUsername = true
		}
	}
	typed.EmptyBox = form.Username == nil && last.FollowsEmptyBox(ctx)
	typed.Missing = last.FocusMissing(ctx)
	typed.CutShort = func(ctx context.Context) bool {
		for _, e := range entries {
			if value, _ := e.element.Value(ctx); value != "" && !e.heldIn(value) && isPartOf(value, e.text) {
				return true
			}
		}
		return false
	}
	return typed, nil
}

// minMaskedDigits is as many digits as the swap engine needs of a dummy.
const minMaskedDigits = 6

// heldIn also accepts a username that the page has starred out, and a number whose end an input mask
// had no room for. A telephone number must stay whole, since only then is it known to be nobody's.
func (e *entry) heldIn(value string) bool {
	if e.secret {
		return holds(value, e.text)
	}
	kept := digitsOf(value)
	masked := e.field.Wants == detect.Digits && len(kept) >= minMaskedDigits && strings.HasPrefix(digitsOf(e.text), kept)
	return masked || isStarredOut(value, e.text) || holds(value, e.text)
}

// KeptOnlyDigits reports a field whose script has dropped the letters of a text, and so wants a number.
func KeptOnlyDigits(value, text string) bool {
	kept := digitsOf(value)
	return kept != "" && kept == digitsOf(text) && !strings.ContainsFunc(value, unicode.IsLetter)
}

func digitsOf(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsDigit(r) }), "")
}

const stars = "*•●·"

// isStarredOut reports a value such as "ab****yz", which shows only some pieces of a text.
func isStarredOut(value, text string) bool {
	shown := strings.FieldsFunc(value, func(r rune) bool { return strings.ContainsRune(stars, r) })
	return strings.ContainsAny(value, stars) && isPartOf(strings.Join(shown, ""), text)
}

// holds reports that a field's value has all of a text. A page may change its case,
// add to it, set out a telephone number in its own way, or show a mask in its place.
func holds(value, text string) bool {
	if !strings.ContainsFunc(text, unicode.IsLetter) {
		text = digitsOf(text)
	}
	masked := utf8.RuneCountInString(value) == utf8.RuneCountInString(text) && strings.Trim(value, stars) == ""
	return masked || isPartOf(text, value)
}

// isPartOf reports that whole has part's characters in their order, in either case.
func isPartOf(part, whole string) bool {
	whole = strings.ToLower(whole)
	for _, character := range strings.ToLower(part) {
		_, rest, found := strings.Cut(whole, string(character))
		if !found {
			return false
		}
		whole = rest
	}
	return true
}

func (d *Driver) focus(ctx context.Context, form *Form, field page.Element) error {
	err := field.Focus(ctx)
	if errors.Is(err, page.ErrNoFocus) {
		_ = field.Click(ctx)
		err = field.Focus(ctx)
	}
	if errors.Is(err, page.ErrNoFocus) {
		d.Note("press", "Escape", "something in front of the form holds the focus")
		_ = page.Type(ctx, form.Frame.Session, page.Escape)
		err = field.Focus(ctx)
	}
	// Pressing a button that is not understood might accept the offer.
	if errors.Is(err, page.ErrNoFocus) && field.Free(ctx) {
		d.Note("pass", form.Frame.URL, "a dialog that has no plain way to close it")
		err = field.Focus(ctx)
	}
	return err
}

func fieldName(field *detect.Field) string {
	switch {
	case field.Name != "":
		return field.Name
	case field.ID != "":
		return "#" + field.ID
	}
	return "<input type=" + field.Type + ">"
}
