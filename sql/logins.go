package sql

import (
	"context"
	"crypto/sha256"
	dbsql "database/sql"
	"encoding/hex"
	"errors"

	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
)

// Shared returns the result of the run's submission to the login at this address, or nil if that is this
// visit's to make, which MarkSubmitted then records. While the submission has no result it returns ErrDomainBusy.
func (c *Claim) Shared(ctx context.Context, login string) (*scan.Result, error) {
	c.mu.Lock()
	c.login = login
	c.mu.Unlock()
	first, err := c.submitterTo(ctx, c.db.pool, login)
	switch {
	case err != nil || first == nil:
		return nil, err
	case !first.done:
		return nil, ErrDomainBusy
	}
	found, err := c.db.results(ctx, parts{Include: Include{Requests: true}}, "id = $1", first.id)
	if err != nil {
		return nil, err
	}
	found[0].SharedFrom = first.url
	return &found[0], nil
}

type submitter struct {
	id   int64
	url  string
	done bool
}

// submitterTo returns the other site whose submission to a login counts for this one too, or nil.
// Two rows of the login's own site do not share: the list has asked for each.
func (c *Claim) submitterTo(ctx context.Context, q querier, login string) (*submitter, error) {
	var first submitter
	err := q.QueryRowContext(ctx, `
		SELECT id, url, state = 'done' FROM logins JOIN sites ON id = site_id
		WHERE logins.run_id = $1 AND digest = $2 AND id <> $3`,
		c.run.ID, loginDigest(login), c.Site.ID).Scan(&first.id, &first.url, &first.done)
	if errors.Is(err, dbsql.ErrNoRows) {
		return nil, nil
	}
	owner := site.KeyOf(login)
	if site.KeyOf(first.url) == owner && site.KeyOf(c.Site.URL) == owner {
		return nil, err
	}
	return &first, err
}

// takeLogin records the claim's site as the one that submits to a login. The
// table's key decides a race, so this holds even if the domain's lock has lapsed.
func (c *Claim) takeLogin(ctx context.Context, tx *dbsql.Tx, login string) error {
	if _, err := change(ctx, tx, "INSERT INTO logins (run_id, digest, site_id) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
		c.run.ID, loginDigest(login), c.Site.ID); err != nil {
		return err
	}
	first, err := c.submitterTo(ctx, tx, login)
	if err == nil && first != nil {
		return ErrDomainBusy
	}
	return err
}

// loginDigest stands for an address, which may be too long for an index.
func loginDigest(login string) string {
	sum := sha256.Sum256([]byte(login))
	return hex.EncodeToString(sum[:])
}
