package sql

import (
	"context"
	dbsql "database/sql"
	"errors"

	"horcrux/internal/swapscan/scan"
)

// Draft notes what the visit knows as it is about to type. MarkSubmitted stores
// that, to be the site's result if the worker never gives one.
func (c *Claim) Draft(result scan.Result) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.draft = result
}

func (c *Claim) insertDraft(ctx context.Context, tx *dbsql.Tx, draft scan.Result) error {
	facts, trail, err := encodeResult(draft)
	if err != nil {
		return err
	}
	_, err = change(ctx, tx, "INSERT INTO drafts (site_id, run_id, facts, trail) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
		c.Site.ID, c.run.ID, facts, trail)
	return err
}

// lostResult is the result of a site that was typed into, and whose visit has given none.
func lostResult(ctx context.Context, tx *dbsql.Tx, siteID int64, detail string) (result scan.Result, err error) {
	var facts, trail []byte
	switch err := tx.QueryRowContext(ctx, "SELECT facts, trail FROM drafts WHERE site_id = $1", siteID).Scan(&facts, &trail); {
	case errors.Is(err, dbsql.ErrNoRows): // earlier releases kept no drafts
	case err != nil:
		return result, err
	default:
		if err := decodeResult(facts, trail, &result); err != nil {
			return result, err
		}
	}
	result.ID, result.Responded = siteID, true
	result.PasswordDelivered = scan.PossiblyDelivered // no one saw what the page sent
	result.End(scan.LostAfterSubmit, detail)
	return result, nil
}

// settleDrafts gives a result to each site of a run that is being typed into.
func (db *DB) settleDrafts(ctx context.Context, tx *dbsql.Tx, run scan.Run) error {
	ids, err := collect(ctx, tx, column[int64], "SELECT site_id FROM drafts WHERE run_id = $1", run.ID)
	if err != nil {
		return err
	}
	for _, id := range ids {
		lost, err := lostResult(ctx, tx, id, "the run was cancelled after typing began")
		if err != nil {
			return err
		}
		if err := db.replaceResult(ctx, tx, run, lost); err != nil {
			return err
		}
	}
	return nil
}
