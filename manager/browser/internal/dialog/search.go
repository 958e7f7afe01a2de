package dialog

import (
	"context"
	"fmt"

	"horcrux/manager/browser/internal/boundary"
)

// Use is what the user wants done with the entry that a search has found.
type Use string

// The uses. The zero value is none.
const (
	UseHere      Use = "Use it on this site"
	CopyPassword Use = copyChoice
	CopyUsername Use = "Copy the username"
)

// Search lets the user find one of accounts, and returns its index. host is that of the page, if it has one.
func (u *User) Search(ctx context.Context, host string, accounts []boundary.Account) (int, Use) {
	question := Question{Title: "Search your vault", Input: "Name or username", Filter: true, Dismiss: "Close", Default: -1}
	if u.NeverSave.Has(host) {
		question.Choices = []string{"Offer again to save logins for " + host}
	}
	firstAccount := len(question.Choices)
	question.Choices = append(question.Choices, names(accounts)...)
	found, err := u.choose(ctx, question, boundary.ErrCancelled)
	if err != nil {
		return 0, ""
	}
	chosen := found.Choice - firstAccount
	if chosen < 0 {
		u.setNeverSave(ctx, host, false)
		return 0, ""
	}
	account, uses := accounts[chosen], []Use{CopyPassword, CopyUsername}
	question = Question{Title: question.Choices[found.Choice], Dismiss: "Close", Default: -1}
	if account.Stranger {
		uses = append([]Use{UseHere}, uses...)
		question.Text = []string{fmt.Sprintf("This entry was not saved for %s. Check that address first: a look-alike site would get the password.", host)}
	}
	for _, use := range uses {
		question.Choices = append(question.Choices, string(use))
	}
	answer, err := u.choose(ctx, question, boundary.ErrCancelled)
	if err != nil {
		return 0, ""
	}
	return chosen, uses[answer.Choice]
}

// Hosts is a lasting set of hosts.
type Hosts interface {
	Has(host string) bool
	Set(host string, member bool) error
}

func (u *User) setNeverSave(ctx context.Context, host string, never bool) {
	if err := u.NeverSave.Set(host, never); err != nil {
		u.Fail(ctx, "Horcrux could not note your choice for "+host, err)
	}
}
