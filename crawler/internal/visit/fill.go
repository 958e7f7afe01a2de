package visit

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"strconv"

	"horcrux/detect"
	"horcrux/internal/dummy"
	"horcrux/internal/page"
	"horcrux/internal/scan"
	"horcrux/internal/site"
)

const fillTries = 3

// entry is a dummy and the field that takes it.
type entry struct {
	field      *detect.Field
	text, what string
	// optional is set for a username that a second step shows again, filled in or locked.
	optional bool
}

// fillSteadily fills the form, and again if a script that started late has
// redrawn or reset it. It returns the form as it now stands, or nil if the page
// went on by itself.
func (w *window) fillSteadily(ctx context.Context, form *login) (*login, error) {
	known := read(w, func() bool { return w.recorder.capture.Username != "" })
	for try := 1; ; try++ {
		lost := w.fill(ctx, form, w.entriesFor(form, known))
		switch {
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case read(w, func() bool { return w.recorder.navigated || lost != nil && w.recorder.passwordLeft }):
			return nil, nil
		case lost == nil:
			return form, nil
		case try == fillTries:
			return nil, end(scan.FieldNotTypeable, fieldName(lost))
		}
		seen, err := w.watch(ctx, reactionLimit, func(v view) bool { return v.login() != nil })
		if err != nil {
			return nil, err
		}
		switch redrawn := seen.login(); {
		case redrawn != nil && form.Password == nil && redrawn.Password != nil:
			return nil, nil
		case redrawn == nil || redrawn.Captcha || site.KeyOf(redrawn.frame.URL) != site.KeyOf(form.frame.URL) ||
			(redrawn.Password == nil) != (form.Password == nil):
			return nil, end(scan.FieldNotTypeable, fieldName(lost))
		default:
			form = redrawn
		}
	}
}

// entriesFor makes the dummies that the form needs, and tells the recorder of them and of the form.
func (w *window) entriesFor(form *login, usernameKnown bool) (entries []entry) {
	w.update(func() {
		c := &w.recorder.capture
		c.Page, c.Charset, c.Action, c.HasAction = form.frame.URL, form.frame.FormCharset(cmp.Or(form.Password, form.Username)), form.Action, form.HasAction
		w.recorder.ours[site.KeyOf(c.Page)] = true
		w.recorder.ours[site.KeyOf(cmp.Or(form.Action, c.Page))] = true
		if form.Username != nil {
			c.Username = cmp.Or(c.Username, dummy.Username(dummy.ShapeOf(form.Username)))
			entries = append(entries, entry{form.Username, c.Username, "the dummy username", usernameKnown})
		}
		if form.Password != nil {
			c.Password = cmp.Or(c.Password, dummy.Password(dummy.ShapeOf(form.Password)))
			entries = append(entries, entry{form.Password, c.Password, "the dummy password", false})
		}
	})
	return entries
}

// fill types the entries, and returns the first field that does not then hold its dummy, or nil.
func (w *window) fill(ctx context.Context, form *login, entries []entry) (lost *detect.Field) {
	elements := make([]page.Element, len(entries))
	for i, e := range entries {
		var err error
		if elements[i], err = form.frame.Element(ctx, e.field.Node); err == nil {
			err = w.typeInto(ctx, form, elements[i], e)
		}
		if err != nil && !e.optional {
			return e.field
		}
	}
	for i, e := range entries {
		if e.optional {
			continue
		}
		// A mask may have changed the value, but one that is the start of the dummy lost the focus midway.
		if value, err := elements[i].Value(ctx); err != nil || len(value) < len(e.text) && e.text[:len(value)] == value {
			return e.field
		}
	}
	if form.Password != nil && elements[len(elements)-1].FocusMissing(ctx) {
		w.note("type", "a further required field", "random digits, as for a company code")
		_ = page.Type(ctx, form.frame.Session, strconv.Itoa(100_000+rand.IntN(900_000)))
	}
	return nil
}

func (w *window) typeInto(ctx context.Context, form *login, element page.Element, e entry) error {
	if e.optional {
		if value, err := element.Value(ctx); err != nil || value != "" {
			return err
		}
	}
	err := element.Focus(ctx)
	if errors.Is(err, page.ErrNoFocus) && element.Click(ctx) == nil {
		err = element.Focus(ctx)
	}
	if errors.Is(err, page.ErrNoFocus) && page.Type(ctx, form.frame.Session, page.Escape) == nil {
		w.note("press", "Escape", "something in front of the form holds the focus")
		err = element.Focus(ctx)
	}
	if err != nil {
		return err
	}
	w.note("type", fieldName(e.field), e.what)
	return page.Type(ctx, form.frame.Session, e.text)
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
