package reports

import (
	"crypto/sha256"
	"maps"
	"strings"

	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
)

// logins counts each login once, however many listed sites lead to it.
type logins struct {
	// furthest holds the last stage that any site reached at a login, by a digest of its address.
	furthest map[[16]byte]stage.Stage
	// sitesAt counts the sites whose login is on a host of another domain.
	sitesAt map[string]int
}

func (l logins) count(r *scan.Result, reached stage.Stage) {
	address := r.URL // a login whose page is not known is the site's own
	if r.Login != nil && site.KeyOf(r.Login.URL) != "" {
		address = r.Login.URL
	}
	address = withoutQuery(address)
	digest := sha256.Sum256([]byte(address))
	key := [16]byte(digest[:])
	l.furthest[key] = max(l.furthest[key], reached)
	if origin, err := site.Origin(address); err == nil && site.Key(origin) != site.KeyOf(r.URL) {
		l.sitesAt[origin.Host]++
	}
}

// withoutQuery cuts a URL before its query, which says who sent the visitor, or a semicolon, which a session's id may follow.
func withoutQuery(address string) string {
	if end := strings.IndexAny(address, "?#;"); end >= 0 {
		return address[:end]
	}
	return address
}

func (l logins) reached(s stage.Stage) (count int) {
	for _, furthest := range l.furthest {
		if furthest >= s {
			count++
		}
	}
	return count
}

func (t *tally) distinctLogins() figure {
	f := figure{ID: "logins", Title: "Distinct logins", Note: "Sites whose login page has the same address, less its query, share one login. " +
		"The first row counts logins out of the sites where one was found, and each other row counts logins out of the row before."}
	of := t.reached(stage.LoginFound)
	for s := stage.LoginFound; s <= stage.Usable; s++ {
		f.add(stages[s].key, stages[s].label, t.logins.reached(s), of)
		of = t.logins.reached(s)
	}
	return f
}

func (t *tally) sharedHosts() figure {
	f := figure{ID: "login_hosts", Title: "The commonest shared login hosts",
		Note: "Out of the sites where a login was found, those of other domains whose login is on each host. A host that serves only one is left out."}
	shared := maps.Clone(t.logins.sitesAt)
	maps.DeleteFunc(shared, func(_ string, sites int) bool { return sites < 2 })
	f.addCommonest(shared, t.reached(stage.LoginFound), asItIs)
	return f
}
