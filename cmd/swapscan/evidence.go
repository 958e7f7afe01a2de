package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/lazy"
	"horcrux/sql"
)

var unfitForAFileName = lazy.Regexp(`[^a-z0-9.]+`)

// fileStem begins the names of a site's files. Its digest parts sites that would otherwise have one name.
func fileStem(site scan.Site) string {
	_, address, _ := strings.Cut(site.URL, "://")
	name := unfitForAFileName().ReplaceAllString(address, "-")
	return fmt.Sprintf("%d-%.80s-%.3x", site.Rank, strings.Trim(name, "-"), sha256.Sum256([]byte(site.URL)))
}

// writePages writes a site's stored pages into dir, and lists the files.
func (s session) writePages(dir string, r scan.Result) error {
	if len(r.Pages) == 0 {
		missing := &cli.Error{Code: cli.ExitFailure, Err: errors.New("no page of this site is stored")}
		if !scan.KeepsPages(s.run.Settings.Pages, &r) {
			missing.Hint = "scan with --pages all"
		}
		return missing
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	table := newTable(s.out)
	fmt.Fprint(table, "\nFiles\n")
	for i, page := range r.Pages {
		path := filepath.Join(dir, fmt.Sprintf("%s-%02d-%s.html", fileStem(r.Site), i+1, page.Role))
		if err := os.WriteFile(path, page.HTML, 0o644); err != nil {
			return err
		}
		printRow(table, "  "+path, page.URL)
	}
	return table.Flush()
}

func (s session) noScreenshot(of string) error {
	missing := &cli.Error{Code: cli.ExitFailure, Err: errors.New("there is no screenshot of " + of)}
	if !s.run.Settings.Screenshots {
		missing.Hint = "scan with --screenshots"
	}
	return missing
}

// writeScreenshot does nothing if no path is given.
func (s session) writeScreenshot(path string, jpeg []byte) error {
	switch {
	case path == "":
		return nil
	case jpeg == nil:
		return s.noScreenshot("this site")
	}
	return os.WriteFile(path, jpeg, 0o644)
}

// writeScreenshots writes every screenshot of a run into dir, and lists each file with its site.
func (s session) writeScreenshots(dir string) error {
	if !s.run.Settings.Screenshots {
		return s.noScreenshot("any site")
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for result, err := range s.db.Results(s.ctx, s.run, sql.Include{Screenshot: true}) {
		if err != nil {
			return err
		}
		for i, jpeg := range [][]byte{result.Screenshot, result.LastScreenshot} {
			if jpeg == nil {
				continue
			}
			path := filepath.Join(dir, fileStem(result.Site)+[]string{".jpg", "-last.jpg"}[i])
			if err := os.WriteFile(path, jpeg, 0o644); err != nil {
				return err
			}
			printRow(s.out, path, result.URL)
		}
	}
	return nil
}
