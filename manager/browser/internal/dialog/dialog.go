// Package dialog words all that Horcrux asks and tells the user in the browser. It sees usernames, and never a password.
package dialog

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"horcrux/manager/browser/internal/boundary"
)

// Question is put to the user where no page can read or answer it.
type Question struct {
	Title string   `json:"title"`
	Text  []string `json:"text"`
	// Choices are the answers besides Dismiss, which changes nothing.
	Choices []string `json:"choices"`
	Dismiss string   `json:"dismiss"`
	// Default is the safe and usual answer, which Enter gives: an index into Choices, or -1.
	Default int `json:"default"`
	// Input, if not empty, labels a line of text that starts as Value.
	Input string `json:"input"`
	Value string `json:"value"`
	// Checks are boxes to tick. There may be up to 32.
	Checks []Check `json:"checks,omitempty"`
	// Filter makes Input a search box that narrows Choices, of which there may then be thousands.
	// Default does not count: Enter gives nothing until the user has typed, or moved to a choice.
	Filter bool `json:"filter,omitempty"`
}

// Check is a box to tick, and whether it starts ticked.
type Check struct {
	Label string `json:"label"`
	On    bool   `json:"on"`
}

// Answer holds an index into Choices, or -1, and the line of text.
type Answer struct {
	Choice int    `json:"choice"`
	Value  string `json:"value"`
	// Checked has bit i set if Checks[i] was left ticked.
	Checked uint `json:"checked,omitempty"`
}

// User is the person at the browser.
type User struct {
	// Ask returns false if there is nobody to ask.
	Ask    func(context.Context, Question) (Answer, bool)
	Report func(line string)
	// Unlock asks for the master password. It may be nil.
	Unlock func(context.Context) error
	// InUse is told of each login that the user makes.
	InUse func()
	// Raise brings the open question to the front, if there is one, for a user who has overlooked it. It does not block.
	Raise func()
	// NeverSave holds the hosts for which a typed login is not offered for saving.
	NeverSave Hosts

	// warnedAt holds when each site last had a warning window that the user did nothing to cause.
	warnedAt sync.Map
}

// Request is a question of the core's, and Unasked what it fails with if nobody is there.
type Request struct {
	Question
	Unasked error
}

// Put returns the user's choice. It fails with ErrCancelled if they dismiss the question.
func (u *User) Put(ctx context.Context, request Request) (int, error) {
	answer, err := u.choose(ctx, request.Question, request.Unasked)
	return answer.Choice, err
}

// Tell reports one line about a site.
func (u *User) Tell(site, format string, args ...any) {
	u.Report(site + ": " + oneLine(fmt.Sprintf(format, args...)))
}

// Fail shows an error, unless that is the user's own refusal.
func (u *User) Fail(ctx context.Context, title string, err error, advice ...string) {
	if !errors.Is(err, boundary.ErrCancelled) {
		u.Ask(ctx, Question{Title: title, Text: append(explained(err), advice...), Dismiss: "Close", Default: -1})
	}
}

// confirm reports whether the user chose the question's first answer.
func (u *User) confirm(ctx context.Context, question Question) bool {
	answer, asked := u.Ask(ctx, question)
	return asked && answer.Choice == 0
}

// choose fails with unasked if nobody is there, and with ErrCancelled if the user dismisses the question.
func (u *User) choose(ctx context.Context, question Question, unasked error) (Answer, error) {
	answer, asked := u.Ask(ctx, question)
	switch {
	case !asked:
		return Answer{}, unasked
	case answer.Choice < 0 || answer.Choice >= len(question.Choices):
		return Answer{}, boundary.ErrCancelled
	}
	return answer, nil
}

// oneLine is for an error that gives each keystore a line.
func oneLine(text string) string {
	return strings.Join(strings.Fields(strings.ReplaceAll(text, "\n", "; ")), " ")
}
