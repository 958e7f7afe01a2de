package entry

import (
	"path"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"horcrux/internal/site"
	"horcrux/manager/vault"
)

// FromPath returns what a name in a pass store says of its entry. The folders are its tag and
// the rest its title. By custom, a domain names the site, and a name below one is the username.
func FromPath(name string) vault.Entry {
	folder, title := path.Split(strings.Trim(name, "/"))
	folder = strings.TrimSuffix(folder, "/")
	e := vault.Entry{Title: title}
	if folder != "" {
		e.Tags = []string{folder}
	}
	if parent := path.Base(folder); isDomain(parent) && !strings.HasSuffix("."+title, "."+parent) {
		e.URLs, e.Username = []string{"https://" + parent}, title
	} else if isDomain(title) {
		e.URLs = []string{"https://" + title}
	} else if _, domain, isMail := strings.Cut(title, "@"); isMail && isDomain(domain) {
		e.Username = title
	}
	return e
}

// isDomain tells example.com from id_rsa.pem. A wrong guess would let a stranger's site ask for the password.
func isDomain(name string) bool {
	u, _, err := site.Parse(name)
	if err != nil || !strings.Contains(name, ".") || strings.ContainsAny(name, "?#") {
		return false
	}
	suffix, listed := publicsuffix.PublicSuffix(u.Hostname())
	return listed || strings.Contains(suffix, ".") || slices.Contains([]string{"example", "test", "local", "internal", "lan"}, suffix)
}
