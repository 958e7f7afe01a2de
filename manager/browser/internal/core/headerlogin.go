package core

import (
	"time"

	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/vault"
)

// HeaderLogin is the session of a page that keeps its dummies, and sends them in the
// Authorization header of each call. Like a cookie, it outlasts the browser. It holds no real credential.
type HeaderLogin struct {
	Origin    string         `json:"origin"`
	Endpoint  vault.Endpoint `json:"endpoint"`
	AccountID string         `json:"account"`
	// Username and Password are the dummies. Username is empty if the header does not hold one.
	Username string    `json:"dummy_username"`
	Password string    `json:"dummy_password"`
	Until    time.Time `json:"until"`
}

func (c *Core) keepHeaderLogins() {
	c.mu.Lock()
	defer c.mu.Unlock()
	var logins []HeaderLogin
	for _, f := range c.forms {
		if !f.repeat.inHeader {
			continue
		}
		login := HeaderLogin{Origin: f.origin.String(), Endpoint: f.repeat.endpoint, AccountID: f.accountID, Password: f.Password.Dummy, Until: f.repeat.until}
		if f.repeat.withUsername {
			login.Username = f.Username.Dummy
		}
		logins = append(logins, login)
	}
	c.Keep(logins)
}

// Resume takes up the header logins of an earlier run.
func (c *Core) Resume(logins []HeaderLogin) {
	for _, login := range logins {
		form := boundary.Form{Username: boundary.Field{Dummy: login.Username}, Password: boundary.Field{Dummy: login.Password}}
		// Its via is no site, so that the user is asked before any other account stands in for one that has gone.
		f, err := c.newForm(form, &document{session: c.browser}, login.Origin, "an earlier session")
		if err != nil || login.AccountID == "" {
			continue
		}
		f.accountID, f.lookup.err = login.AccountID, boundary.ErrLocked
		f.repeat = repeat{sooner(login.Until, time.Now().Add(sessionFor)), login.Endpoint, true, login.Username != ""}
		c.update(func() {
			c.forms = append(c.forms, f)
			f.apply(formRemoved{})
		})
	}
}
