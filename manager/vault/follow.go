package vault

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"horcrux/internal/text/textfile"
	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/private"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

const kitsAreVoid = "earlier recovery kits no longer work; print 'horcrux kit' again, and give it to 'horcrux join' on your other devices"

var errRestored = fmt.Errorf("%w: too many were restored from before a re-sharing, and hold only the older state", ErrTampered)

// letterPath is where a letter waits between the earlier master password, which fetched it, and the new one, which can use it.
func (v *Vault) letterPath() string { return filepath.Join(v.home, "letter.json") }

// mayBeBehind reports whether err may be mended by following a re-sharing.
func (v *Vault) mayBeBehind(err error) bool {
	if errors.Is(err, ErrWrongPassword) || errors.Is(err, ErrUnavailable) {
		_, statErr := os.Stat(v.letterPath())
		return statErr == nil
	}
	return errors.Is(err, ErrStale)
}

// replacedHere reports whether t may have failed because another process on this device has since
// changed config.json. If it replaced every keystore, none that t knows can say so.
func (v *Vault) replacedHere(t *table.Table, err error) bool {
	if !errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrWrongPassword) {
		return false
	}
	c, err := config.Load(v.home)
	return err == nil && c.ID != t.ID
}

// follow goes on to the layout that has replaced the one in use, or returns why it cannot. The caller holds the vault exclusively.
func (v *Vault) follow(ctx context.Context, cause error) error {
	next, err := v.successor(ctx, v.access, cause)
	if err != nil {
		return err
	}
	if next.config.KitsVoid {
		v.warn("a re-sharing that was interrupted has taken effect, so " + kitsAreVoid)
	}
	if v.config.KeyExposed && !v.config.KDF.Equal(next.config.KDF) {
		v.warn("the master password that was set on this device alone has given way to that of the device that re-shared; run 'horcrux passwd' again")
	}
	if err := v.carryOver(ctx, next); err != nil {
		return fmt.Errorf("the vault was re-shared without a change that was saved here: %w", err)
	}
	if next, err = v.scrutinize(next); err != nil {
		return err
	}
	if err := v.save(next.config); err != nil {
		v.warn("the vault was re-shared, and this device goes on without saving the new keys: %v", err)
		return v.adopt(next)
	}
	_, err = v.switchTo(ctx, next, cause)
	return err
}

// carryOver saves again what this device queued on keystores that the next layout has dropped.
func (v *Vault) carryOver(ctx context.Context, next access) error {
	to, err := v.openTable(next, table.Options{Warn: v.options.Warn})
	if err != nil {
		return err
	}
	defer to.Close()
	left, err := v.table.CarryOver(ctx, to, next.config.RevokedSince(v.config.Membership))
	if err != nil || !left {
		return err
	}
	return v.copyAside(v.config, "what this device saved during an outage waits on keystores that were removed meanwhile. To get it, "+
		"put %s in an empty HORCRUX_HOME as config.json, and run 'horcrux export' there with the master password of that time, while only those keystores are in reach")
}

// successor returns the latest layout that can be reached from one that failed with cause. It has been read, so the old key can go.
func (v *Vault) successor(ctx context.Context, from access, cause error) (access, error) {
	candidates, err := v.candidates(from.config, cause)
	var readable []access
	for _, c := range candidates {
		var next access
		if next, err = v.try(ctx, from, c, cause); err == nil {
			readable = append(readable, next)
		}
	}
	switch {
	case len(readable) == 0:
		return access{}, err
	case slices.ContainsFunc(readable, func(a access) bool { return !bytes.Equal(a.config.Signer, readable[0].config.Signer) }):
		return access{}, fmt.Errorf("%w in two ways that exclude each other, so one may be a thief's", ErrStale)
	}
	return readable[0], nil
}

// candidate is a config.json that may have taken over, and the letter that it came in.
type candidate struct {
	config *config.Config
	letter []byte
}

// candidates returns the latest layouts that c is told of, and what to say if there are none.
func (v *Vault) candidates(c *config.Config, cause error) (found []candidate, none error) {
	var told []table.Successor
	if none = cause; errors.Is(cause, ErrStale) {
		if moved, ok := errors.AsType[*table.MovedError](cause); ok {
			told = moved.Successors
		}
	}
	if saved, err := textfile.ReadFile(v.letterPath(), keystore.MaxHeadBytes); err == nil {
		told = append(slices.Clip(told), table.Successor{Letter: saved})
	}
	var passed []string
	for _, s := range told {
		if i := slices.IndexFunc(c.Pending, func(l config.Layout) bool { return l.ID == s.Layout }); i >= 0 {
			next := *c
			next.Layout, next.Pending, next.KitsVoid = c.Pending[i], nil, true
			return []candidate{{config: &next}}, cause
		}
		next, between, err := roster.Open(s.Letter, c)
		switch {
		case errors.Is(err, roster.ErrLeftOut):
			none = fmt.Errorf("%w, and this device or kit was revoked, or is newer than a backup that was restored", ErrStale)
		case errors.Is(err, roster.ErrForged):
		case err != nil:
			none = fmt.Errorf("%w, and %w", ErrStale, err)
		case !slices.ContainsFunc(found, func(other candidate) bool { return bytes.Equal(other.config.Signer, next.Signer) }):
			found, passed = append(found, candidate{v.localize(next, c), s.Letter}), append(passed, between...)
		}
	}
	return slices.DeleteFunc(found, func(other candidate) bool { return slices.Contains(passed, string(other.config.Signer)) }), none
}

// localize adds to a letter's config.json what this device knows better: its pins, and where and who its keystores are.
func (v *Vault) localize(next, own *config.Config) *config.Config {
	next.Known = own.Known
	if next.RevokedSince(own.Membership) {
		next.Known.Revocation = true
	}
	for i, k := range next.Keystores {
		if j := indexOfKeystore(own, k.Number); j >= 0 {
			next.Keystores[i] = own.Keystores[j]
			next.Keystores[i].Number, next.Keystores[i].Secret = k.Number, k.Secret
		} else if place, _ := connect.Parse(k.URL, v.home); folderExists(place) {
			next.Keystores[i].URL, _ = connect.Normalize(k.URL, v.home) // an absolute path cannot fail
		}
	}
	return next
}

// indexOfKeystore finds a keystore by its number. Where it has none, that is its place, from 1.
func indexOfKeystore(c *config.Config, number int) int {
	for i, k := range c.Keystores {
		if cmp.Or(k.Number, i+1) == number {
			return i
		}
	}
	return -1
}

// try reads a candidate, and follows it if it was replaced in its turn.
func (v *Vault) try(ctx context.Context, from access, c candidate, cause error) (next access, err error) {
	next = access{c.config, from.masker}
	newPassword := !c.config.KDF.Equal(from.config.KDF)
	if newPassword {
		password := v.password.Load()
		if password == nil {
			return next, v.awaitPassword(from.config, c.letter)
		}
		if next.masker, err = stretch(c.config.KDF, *password); err != nil {
			return next, err
		}
	}
	t, err := v.openTable(next, table.Options{})
	if err != nil {
		return next, err
	}
	defer t.Close()
	switch err = t.Verify(ctx); {
	case err == nil:
		v.markElsewhere(ctx, next.config, t, func(i int) bool {
			return c.letter != nil && indexOfKeystore(from.config, next.config.Keystores[i].Number) < 0
		})
		return next, nil
	case errors.As(err, new(*table.MovedError)):
		return v.successor(ctx, next, err)
	// Only a keystore can say that the letter is the latest. One that was kept may since have been overtaken.
	case errors.Is(err, ErrWrongPassword) && newPassword && errors.Is(cause, ErrStale):
		return next, v.awaitPassword(from.config, c.letter)
	case errors.Is(err, ErrWrongPassword) || ctx.Err() != nil:
		return next, err
	}
	return next, explainUnreadable(ctx, t, err, cause)
}

// awaitPassword keeps a letter whose keys are masked under another password than the one given.
func (v *Vault) awaitPassword(own *config.Config, letter []byte) error {
	err := ErrNewPassword
	if own.KeyExposed {
		err = fmt.Errorf("%w, because a device that never got the one set here has re-shared it\n"+
			"give that device's master password, and then run 'horcrux passwd' again", err)
	}
	return errors.Join(err, private.WriteFile(v.letterPath(), letter))
}

// explainUnreadable says why a device stays behind although it knows the layout that came after its own.
func explainUnreadable(ctx context.Context, t *table.Table, err, cause error) error {
	found, _ := t.Inspect(ctx, false)
	if found != nil && ownRootOpens(cause) && !slices.ContainsFunc(found.Members, func(m table.MemberHealth) bool { return !m.Answered }) {
		return errRestored
	}
	return fmt.Errorf("the vault was re-shared, and cannot be read under its new keys: %w", err)
}

// ownRootOpens reports whether a layout is out of date although it is whole, as one from a backup is.
func ownRootOpens(err error) bool {
	moved, ok := errors.AsType[*table.MovedError](err)
	return ok && !moved.Unswept && errors.Is(moved.Cause, ErrStale)
}

// switchTo goes on to a layout that has been saved. If its re-sharing is unfinished, it
// then erases the layout before, and reports whether that was done on every keystore.
func (v *Vault) switchTo(ctx context.Context, next access, cause error) (swept bool, err error) {
	var former []table.Member
	for i, k := range v.config.Keystores {
		if !keeps(next.config, k) {
			former = append(former, v.table.Members[i])
		}
	}
	if err := errors.Join(private.Remove(v.letterPath()), v.adopt(next)); err != nil {
		return false, err
	}
	if moved, ok := errors.AsType[*table.MovedError](cause); ok && moved.Unswept {
		swept = v.table.Settle(ctx, former)
	}
	v.checkIn(ctx)
	return swept, nil
}

// keeps reports whether next still has a keystore of the layout before it, with the same credentials.
func keeps(next *config.Config, old config.Keystore) bool {
	return slices.ContainsFunc(next.Keystores, func(k config.Keystore) bool {
		sameNumber := old.Number != 0 && k.Number == old.Number
		return sameNumber || k.URL == old.URL && bytes.Equal(k.Secret.Bytes, old.Secret.Bytes)
	})
}
