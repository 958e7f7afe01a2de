package azure

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"horcrux/manager/internal/keystore/remote"
)

func isSAS(text string) bool { return strings.Contains(text, "sig=") && strings.Contains(text, "&") }

// locate returns the account key or SAS in what a user gave, and the place with the
// endpoint that a connection string or a SAS's URL names. One in the keystore's own URL wins.
func (p Place) locate(given string) (at Place, secret string, err error) {
	given = strings.Trim(given, `"' `)
	fields := map[string]string{}
	for part := range strings.SplitSeq(given, ";") {
		name, value, _ := strings.Cut(strings.TrimSpace(part), "=")
		fields[strings.ToLower(name)] = value
	}
	endpoint := fields["tableendpoint"]
	switch secret = cmp.Or(fields["accountkey"], fields["sharedaccesssignature"]); {
	case secret == "" && (fields["accountname"] != "" || fields["usedevelopmentstorage"] != ""):
		return p, "", errors.New("the connection string has neither an AccountKey nor a SharedAccessSignature")
	case secret == "":
		secret = given
		if address, _, found := strings.Cut(given, "?"); found && strings.Contains(address, "://") {
			endpoint = strings.TrimSuffix(strings.TrimRight(strings.ToLower(address), "/"), "/"+p.Name)
		}
	case !strings.EqualFold(cmp.Or(fields["accountname"], p.Owner), p.Owner):
		return p, "", fmt.Errorf("the connection string is not for the account %s", p.Owner)
	case endpoint == "" && fields["endpointsuffix"] != "":
		endpoint = "https://" + p.Owner + ".table." + fields["endpointsuffix"]
	}
	if endpoint = strings.TrimRight(endpoint, "/"); p.Endpoint == "" && endpoint != p.publicEndpoint() {
		p.Endpoint = endpoint
	}
	return p, secret, remote.Table(p).CheckEndpoint()
}
