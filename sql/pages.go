package sql

import (
	"bytes"
	"context"
	"crypto/sha256"
	dbsql "database/sql"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/andybalholm/brotli"

	"horcrux/internal/swapscan/scan"
)

// Higher levels save little on HTML, and take much longer.
var compression = brotli.WriterOptions{Quality: 5, LGWin: 20}

// insertEvidence stores a result's last screenshot, and its pages if the run keeps them.
func insertEvidence(ctx context.Context, tx *dbsql.Tx, run scan.Run, result scan.Result) error {
	if result.LastScreenshot != nil {
		if _, err := change(ctx, tx, "INSERT INTO last_screenshots (site_id, jpeg) VALUES ($1, $2)", result.ID, result.LastScreenshot); err != nil {
			return err
		}
	}
	if !scan.KeepsPages(run.Settings.Pages, &result) {
		return nil
	}
	digests, contents := make([]string, len(result.Pages)), map[string][]byte{}
	for i, page := range result.Pages {
		digest := sha256.Sum256(page.HTML)
		digests[i] = string(digest[:])
		contents[digests[i]] = page.HTML
	}
	// Two workers that inserted the same pages in different orders would deadlock.
	for _, digest := range slices.Sorted(maps.Keys(contents)) {
		if err := insertHTML(ctx, tx, []byte(digest), contents[digest]); err != nil {
			return err
		}
	}
	for i, page := range result.Pages {
		if _, err := change(ctx, tx, "INSERT INTO site_pages (site_id, position, role, url, status, reading, digest) VALUES ($1, $2, $3, $4, $5, $6, $7)",
			result.ID, i, page.Role, storable(page.URL), page.Status, storable(page.Reading), []byte(digests[i])); err != nil {
			return err
		}
	}
	return nil
}

func insertHTML(ctx context.Context, tx *dbsql.Tx, digest, html []byte) error {
	// Thousands of sites share a parked page or a login, and compressing is most of the work.
	if err := tx.QueryRowContext(ctx, "SELECT 1 FROM pages WHERE digest = $1", digest).Scan(new(int)); !errors.Is(err, dbsql.ErrNoRows) {
		return err
	}
	var compressed bytes.Buffer
	compressor := brotli.NewWriterOptions(&compressed, compression)
	_, err := compressor.Write(html)
	if err := errors.Join(err, compressor.Close()); err != nil {
		return err
	}
	_, err = change(ctx, tx, "INSERT INTO pages (digest, html) VALUES ($1, $2) ON CONFLICT (digest) DO NOTHING", digest, compressed.Bytes())
	return err
}

// deleteUnusedPages deletes those of the pages that no site has. If another worker stores one
// at this moment, the foreign key fails one of the two transactions, which its worker repeats.
func deleteUnusedPages(ctx context.Context, tx *dbsql.Tx, digests [][]byte) error {
	_, err := changeEach(ctx, tx, "DELETE FROM pages WHERE digest = $1 AND NOT EXISTS (SELECT 1 FROM site_pages WHERE digest = $1)", digests)
	return err
}

// addPages gives each of results its stored pages.
func (db *DB) addPages(ctx context.Context, results []scan.Result) error {
	byID := map[int64]*scan.Result{}
	for i := range results {
		byID[results[i].ID] = &results[i]
	}
	if len(byID) == 0 {
		return nil
	}
	return eachRow(ctx, db.pool, func(rows *dbsql.Rows) (err error) {
		var siteID int64
		var page scan.Page
		var compressed []byte
		if err := rows.Scan(&siteID, &page.Role, &page.URL, &page.Status, &page.Reading, &compressed); err != nil {
			return err
		}
		result := byID[siteID]
		if page.HTML, err = io.ReadAll(brotli.NewReader(bytes.NewReader(compressed))); err != nil {
			return fmt.Errorf("a stored page of %s is damaged: %w", result.URL, err)
		}
		result.Pages = append(result.Pages, page)
		return nil
	}, `SELECT site_id, role, url, status, reading, html FROM site_pages JOIN pages USING (digest)
		WHERE site_id IN (`+idList(slices.Collect(maps.Keys(byID)))+`) ORDER BY site_id, position`)
}
