package dialog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"

	"horcrux/manager/browser/internal/boundary"
)

// Recipe is the length of a password to generate, and the kinds of character that it may have, as a set of bits.
type Recipe struct {
	Length int
	Kinds  uint
}

// kinds are in the order of Recipe's bits.
var kinds = []string{"Small letters", "Capitals", "Digits", "Symbols"}

// ConfirmGenerate asks before a form gets a generated password, and returns the recipe as the user has left it.
// An account says whose password it replaces. complaint, if not nil, says what was wrong with the last recipe.
func (u *User) ConfirmGenerate(ctx context.Context, host string, account boundary.Account, recipe Recipe, complaint error) (Recipe, error) {
	question := Question{
		Title: "Generate a password for " + host + "?", Input: "Length", Value: strconv.Itoa(recipe.Length), Choices: []string{"Generate"}, Dismiss: "Cancel",
		Text: []string{"The form gets a stand-in, or dummy. When you submit it, Horcrux saves a random password and sends that instead."},
	}
	for bit, kind := range kinds {
		question.Checks = append(question.Checks, Check{Label: kind, On: recipe.Kinds&(1<<bit) != 0})
	}
	if account.ID != "" {
		question.Title, question.Default = fmt.Sprintf("Change the password of %s at %s?", who(account), host), -1
	}
	if account.Stranger {
		question.Text = append(question.Text, savedElsewhere(account, host))
	}
	if complaint != nil {
		question.Text = append(question.Text, sentence(complaint))
	}
	answer, err := u.choose(ctx, question, boundary.ErrCancelled)
	// A program that answers for the user may know of neither the line nor the boxes.
	length, lengthErr := strconv.Atoi(cmp.Or(answer.Value, question.Value))
	if lengthErr != nil {
		length = -1
	}
	return Recipe{length, cmp.Or(answer.Checked, recipe.Kinds)}, err
}

// AskUsername asks whose a new password is, when its form does not say. It proposes the name that the user has typed, if any.
func (u *User) AskUsername(ctx context.Context, site, typed string, accounts []boundary.Account) (string, error) {
	question := Question{Title: "Which account at " + site + " is this password for?", Input: "Username", Choices: []string{"Save"}, Dismiss: "Cancel"}
	if question.Value = typed; typed == "" && len(accounts) == 1 {
		question.Value = accounts[0].Username
	}
	answer, err := u.choose(ctx, question, boundary.ErrCancelled)
	return answer.Value, err
}

// OfferToGoBack reports whether the user wants the password from before a change. refused says that the page seems to complain.
func (u *User) OfferToGoBack(ctx context.Context, site string, refused bool) bool {
	question := Question{
		Title: "Did " + site + " accept the new password?", Choices: []string{"No, go back to the earlier one"}, Dismiss: "Yes, keep it", Default: -1,
		Text: []string{"Whichever you do not keep stays in the account's history."},
	}
	if refused {
		question.Text, question.Default = append([]string{"The page seems to have refused it."}, question.Text...), 0
	}
	return u.confirm(ctx, question)
}

// OfferToGoOn reports whether the user wants a generated password to replace that of an account which the
// vault already had. likely says that the site has most likely taken it.
func (u *User) OfferToGoOn(ctx context.Context, site, username string, likely bool) bool {
	question := Question{
		Title: "Did " + site + " accept the new password?", Choices: []string{"Yes, use the new one"}, Dismiss: "No, keep the earlier one",
		Text: []string{"The vault already has a password for " + username + ". Whichever you do not keep stays in the account's history."},
	}
	if !likely {
		question.Text, question.Default = append(question.Text, NameMayBeTaken), -1
	}
	return u.confirm(ctx, question)
}

// ExplainDummy follows a new password's form that may have left with its dummy. isCurrent says that the dummy has been
// saved as a new account's password. Otherwise it reports whether the user wants it to replace the account's.
func (u *User) ExplainDummy(ctx context.Context, site string, isCurrent bool) bool {
	question := Question{
		Title: site + " may have got the dummy as your password", Dismiss: "Close", Default: -1,
		Text: []string{
			"The page has sent the form, and Horcrux found no password in it that it could swap.",
			"If the site accepted that, your password there is the dummy. It is random, but the page has seen it.",
		},
	}
	if isCurrent {
		question.Text = append(question.Text, "Horcrux has saved the dummy as the account's password.")
	} else {
		question.Text = append(question.Text, "Horcrux has put the dummy into the account's history, and left its password as it was.")
		question.Choices = []string{"The site accepted it: use the dummy"}
	}
	return u.confirm(ctx, question)
}

// Why a password may not be the one that an account has now.
const (
	NameMayBeTaken  = "A site that already knows you usually keeps the earlier one."
	PageNamesNobody = "The page does not say whose password this is."
)

// OfferToSave asks about a login that the user typed, and returns the username to save it under.
// With a doubt, Enter declines an update.
func (u *User) OfferToSave(ctx context.Context, host, username string, update bool, doubt string) (string, bool) {
	const never = 1
	question := Question{
		Title: "Save this login for " + host + "?", Input: "Username", Value: username, Choices: []string{"Save", "Never for this site"}, Dismiss: "Not now",
	}
	switch {
	case update:
		question.Title, question.Choices = "Update the password for "+host+"?", []string{"Update"}
		question.Text = []string{"The earlier password stays in the account's history."}
	case u.NeverSave.Has(host):
		return "", false
	}
	if update && doubt != "" {
		question.Text, question.Default = append(question.Text, doubt), -1
	}
	answer, err := u.choose(ctx, question, boundary.ErrCancelled)
	if answer.Choice == never {
		u.setNeverSave(ctx, host, true)
		return "", false
	}
	return answer.Value, err == nil
}

// Save runs a save and reports it. The password is nowhere else, so the user can try again until it works.
func (u *User) Save(ctx context.Context, site, success string, save func() error) {
	for {
		err := save()
		if errors.Is(err, boundary.ErrLocked) && u.Unlock != nil && u.Unlock(ctx) == nil {
			err = save()
		}
		if err == nil {
			u.Tell(site, "%s", success)
		}
		if err == nil || errors.Is(err, boundary.ErrCancelled) {
			return
		}
		u.Tell(site, "not saved: %v", err)
		if !u.confirm(ctx, Question{Title: "The password for " + site + " was not saved", Text: []string{sentence(err)}, Choices: []string{"Try again"}, Dismiss: "Give up"}) {
			return
		}
	}
}
