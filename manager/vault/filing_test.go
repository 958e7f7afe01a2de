package vault

import (
	"testing"

	"horcrux/manager/internal/table"
)

// misfile moves a record to the name that another public suffix list would have given it.
func misfile(t *testing.T, v *Vault, from, to string) {
	check(t, v.table.Update(t.Context(), table.Write{ID: table.NewID(), Names: []string{from, to}, Change: func(records table.Records) error {
		records[to] = records[from]
		delete(records, from)
		return nil
	}}))
}

func TestAnotherSuffixListHidesNothing(t *testing.T) {
	const url, proper = "https://login.eu.shop.co.uk/", "site:shop.co.uk"
	for name, filedAs := range map[string]string{
		"the list has grown": "site:co.uk", "the list has shrunk": "site:eu.shop.co.uk", "the URL was not understood": "title:" + url,
	} {
		t.Run(name, func(t *testing.T) {
			v := quickVault(t)
			stored := add(t, v, account(url, "alice"), account(url, "bob"), account(url, "carol"))
			misfile(t, v, proper, filedAs)
			add(t, v, account(url, "dave"))
			if got := usernames(t, v, url); holdsSite(filedAs) && got != "alice bob carol dave" || usernames(t, v, "other.co.uk") != "" {
				t.Errorf("the site has %q", got)
			}
			if _, err := v.Write(t.Context(), []Change{{New: new(account(url, "alice")), Unique: true}}); holdsSite(filedAs) {
				expectError(t, err, ErrExists)
			} else {
				found, _ := v.Lookup(t.Context(), url)
				write(t, v, Change{Old: &found[0]})
			}

			write(t, v, toPassword("new")(stored[0]))
			write(t, v, Change{Old: &stored[1]})
			if health, err := v.Scrub(t.Context()); err != nil || !health.Untidy || holds(t, v, "of bob") {
				t.Errorf("%+v, %v", health, err)
			}
			check(t, v.Repair(t.Context()))
			if got := usernames(t, v, "shop.co.uk"); got != "alice carol dave" {
				t.Errorf("after a repair the site has %q", got)
			}
		})
	}
}

func holdsSite(name string) bool { return name[:len(sitePrefix)] == sitePrefix }
