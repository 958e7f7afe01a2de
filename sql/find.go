package sql

import (
	"context"
	"fmt"
	"strings"

	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
)

var whole = parts{Include: everything, pages: true}

// Find returns the whole result of the site that a person named: the one with
// that URL, or else the best ranked on that host, with or without "www.".
func (db *DB) Find(ctx context.Context, run scan.Run, name string) (scan.Result, error) {
	u, _, err := site.Parse(name)
	if err != nil {
		return scan.Result{}, err
	}
	// All URLs of an origin sort between "origin/" and "origin0".
	ranges := [][2]string{{u.String(), u.String()}}
	for _, host := range []string{u.Host, "www." + u.Host, site.WithoutWWW(u.Host)} {
		for _, scheme := range []string{"https://", "http://"} {
			ranges = append(ranges, [2]string{scheme + host + "/", scheme + host + "0"})
		}
	}
	for _, between := range ranges {
		found, err := db.results(ctx, whole, "run_id = $1 AND url BETWEEN $2 AND $3 AND url <> $4 ORDER BY rank + 0, id LIMIT 1",
			run.ID, between[0], between[1], strings.TrimSuffix(between[0], "/")+"0")
		if err != nil {
			return scan.Result{}, err
		}
		if len(found) > 0 {
			return found[0], nil
		}
	}
	return db.findOnAnyPort(ctx, run, u.Host)
}

// findOnAnyPort returns the one site that is listed under this host and a port.
func (db *DB) findOnAnyPort(ctx context.Context, run scan.Run, host string) (scan.Result, error) {
	found, err := db.results(ctx, whole, "run_id = $1 AND (url BETWEEN $2 AND $3 OR url BETWEEN $4 AND $5) ORDER BY rank + 0, id LIMIT 5",
		run.ID, "https://"+host+":", "https://"+host+";", "http://"+host+":", "http://"+host+";")
	switch {
	case err != nil:
		return scan.Result{}, err
	case len(found) == 0:
		return scan.Result{}, fmt.Errorf("site %s %w in run %q", host, ErrNotFound, run.Name)
	case len(found) == 1:
		return found[0], nil
	}
	var urls []string
	for _, result := range found {
		urls = append(urls, result.URL)
	}
	return scan.Result{}, fmt.Errorf("run %q has several sites on %s; name one, such as %s", run.Name, host, strings.Join(urls, " or "))
}
