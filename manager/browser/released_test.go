package browser_test

import (
	"context"

	"horcrux/manager/browser"
)

// A program written against the first release asks its questions like this, and must go on compiling.
var _ = browser.Options{Ask: func(_ context.Context, question browser.Question) (browser.Answer, bool) {
	var text string
	var lines []string
	var choice int
	question = browser.Question{Title: text, Text: lines, Choices: lines, Dismiss: text, Input: question.Input, Value: text}
	return browser.Answer{Choice: choice, Value: question.Value}, question.Input == text
}}
