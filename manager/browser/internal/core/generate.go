package core

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"horcrux/internal/horcrux/passgen"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// judgingLimit bounds the wait for the news of what a site made of a new password.
const judgingLimit = 15 * time.Second

// generate gets the user's word out of the page's reach, since a page can trick a click out of anyone.
func (f *Form) generate(ctx context.Context) (enrolment, error) {
	user, isChange := f.core.User, f.Password.Dummy != ""
	e := enrolment{engine: swap.New(f.origin.String(), swap.Credentials{Password: f.NewPassword.Dummy}, f.core.Rules)}
	f.Note(boundary.Needed{})
	now := f.await(ctx, longest, func(now *form) bool { return !errors.Is(now.vaultError, errLookingUp) })
	if isChange && errors.Is(now.vaultError, vault.ErrNotFound) {
		return e, boundary.ErrNoAccount
	}
	rules, err := passgen.ParseRules(f.PasswordRules)
	if err == nil {
		e.password, err = rules.Generate(0)
	}
	if err == nil && isChange {
		e.account, err = f.chooseAccount(ctx)
	}
	if err != nil {
		user.Fail(ctx, "Horcrux cannot set a password at "+f.site, err)
		return e, err
	}
	e.password, err = f.askRecipe(ctx, rules, label(&now, e.account), e.password)
	if err == nil && !isChange && f.Username.Node == 0 {
		e.username, err = user.AskUsername(ctx, f.site, f.EarlierUsername, labels(&now, now.accounts))
	}
	return e, err
}

// askRecipe returns a password of the length and the kinds of character that the user wants, starting from those of sample.
func (f *Form) askRecipe(ctx context.Context, rules passgen.Rules, account boundary.Account, sample string) (string, error) {
	recipe := dialog.Recipe{Length: len(sample), Kinds: rules.Kinds()}
	for complaint := error(nil); ; {
		var err error
		if recipe, err = f.core.User.ConfirmGenerate(ctx, f.origin.Host, account, recipe, complaint); err != nil {
			return "", err
		}
		password, err := rules.GenerateOf(recipe.Kinds, recipe.Length)
		if err == nil {
			return password, nil
		}
		complaint, recipe.Length = err, len(sample)
	}
}

// keep writes an enrolment to the vault.
func (f *Form) keep(order keepPassword) newPasswordKept {
	news := newPasswordKept{form: f.setup, kept: order.due}
	var changed bool
	err := f.change(order.isFor, func(entry *vault.Entry) {
		earlier := entry.Password
		news.created = order.fileIn(entry, time.Now())
		changed = entry.Password != earlier
	})
	if err != nil {
		news.err = fmt.Errorf("the new password could not be saved: %w", err)
	} else if changed {
		f.core.User.Tell(f.site, "saved a new password for %s", order.due.username)
	}
	return news
}

// review leaves it to the user to say which password an older account has now, since only the page's words show that.
// The other one stays in the account's history.
func (f *Form) review(ctx context.Context) {
	f.await(ctx, longest, func(now *form) bool { return now.phase != sent })
	now := f.await(ctx, judgingLimit, func(now *form) bool { return now.result.outcome != "" })
	s, _ := f.core.snapshot()
	e, user, refused := now.enrolment, f.core.User, now.seemsRefused()
	// A site thanks a stranger who signs up under a name that is taken, too. Only a reset asks for no username.
	isReset := f.Username.Node == 0 && f.EarlierUsername == ""
	likely := !refused && (isReset && now.result.outcome == boundary.Accepted || s.retriesRefused(&now))
	switch {
	case e.created:
	case e.kept.replaces && user.OfferToGoBack(ctx, f.site, refused):
		f.makeCurrent(ctx, e, e.account.Password, "went back to the earlier password")
	case !e.kept.replaces && user.OfferToGoOn(ctx, f.site, e.kept.username, likely):
		f.makeCurrent(ctx, e, e.password, "saved the new password")
	}
}

// saveDummy follows a form that was sent in a way that no swap could follow.
func (f *Form) saveDummy(ctx context.Context) {
	var e enrolment
	user := f.core.User
	user.Save(ctx, f.site, "saved the dummy, which the site may have as the password", func() error {
		f.core.handle(dummyLeft{f.setup})
		e = f.await(ctx, longest, func(now *form) bool { return !now.enrolment.saving }).enrolment
		return e.failure
	})
	// The page may be only slow to send it.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		f.await(ctx, sessionFor, func(now *form) bool { return now.enrolment.sending })
		cancel()
	}()
	if e.failure == nil && user.ExplainDummy(ctx, f.site, e.created) {
		f.makeCurrent(ctx, e, f.NewPassword.Dummy, "its password is the dummy")
	}
}

// makeCurrent takes a password from the history of the entry that holds the enrolment.
func (f *Form) makeCurrent(ctx context.Context, e enrolment, password, success string) {
	holds := func(entry vault.Entry) bool {
		return entry.Password == e.password || slices.ContainsFunc(entry.History, func(old vault.OldPassword) bool { return old.Password == e.password })
	}
	f.core.User.Save(ctx, f.site, success, func() error {
		return f.change(holds, func(entry *vault.Entry) {
			if entry.ID != "" {
				entry.Password = password
			}
		})
	})
}
