package sql

import (
	"context"
	"errors"
	"slices"
	"time"

	"horcrux/internal/site"
	"horcrux/internal/wait"
)

const (
	// maxNeeded is the number of other domains that are remembered for a site's next claim.
	maxNeeded = 16
	// A visit that has begun to type asks more often than any waiting job, and so goes first.
	domainPoll = 50 * time.Millisecond
)

// ErrDomainBusy means that a visit has led to a domain that another visit is using.
var ErrDomainBusy = errors.New("another visit is using the domain")

// Enter locks the domain of a page that the visit has led to, such as a login that many sites
// share, until the claim ends. If another visit holds it, Enter returns ErrDomainBusy: release the
// claim, and the site's next will come with that domain. After MarkSubmitted it waits instead.
func (c *Claim) Enter(ctx context.Context, url string) error {
	domain := storable(site.KeyOf(url))
	for {
		mustWait, err := c.tryToEnter(ctx, domain)
		if !mustWait {
			return err
		}
		wait.For(ctx, domainPoll)
	}
}

func (c *Claim) tryToEnter(ctx context.Context, domain string) (mustWait bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if domain == "" || slices.Contains(c.domains, domain) {
		return false, nil
	}
	if !slices.Contains(c.needed, domain) {
		c.needed = append(c.needed[max(0, len(c.needed)+1-maxNeeded):], domain)
	}
	err = c.lockDomain(ctx, c.db.pool, domain, true)
	if errors.Is(err, errNotNow) {
		return c.typing, ErrDomainBusy
	}
	if err == nil {
		c.domains = append(c.domains, domain)
	}
	return false, err
}

// lockDomain returns errNotNow if the domain is held. With again, this attempt's own lock does not count.
func (c *Claim) lockDomain(ctx context.Context, q querier, domain string, again bool) error {
	taken, err := change(ctx, q, `
		INSERT INTO turns (site_key, site_id, attempt, expires_at) VALUES ($1, $2, $3, `+c.db.now+` + $4)
		ON CONFLICT (site_key) DO UPDATE
		SET site_id = excluded.site_id, attempt = excluded.attempt, expires_at = excluded.expires_at
		WHERE turns.expires_at < `+c.db.now+` OR $5 AND turns.site_id = $2 AND turns.attempt = $3`,
		domain, c.Site.ID, c.attempt, c.lease.Milliseconds(), again)
	if err == nil && taken == 0 {
		return errNotNow
	}
	return err
}

func (c *Claim) unlockDomains(ctx context.Context, q querier) error {
	_, err := change(ctx, q, "DELETE FROM turns WHERE site_id = $1 AND attempt = $2", c.Site.ID, c.attempt)
	return err
}
