package azure

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/data/aztables"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/remote"
)

const (
	keyVariable = "AZURE_STORAGE_KEY"
	// sasYears is long because an expired signature is a keystore lost. Renewing the account key revokes it sooner.
	sasYears = 20
)

// Place is a table's URL.
type Place remote.Table

// Parse reads azure://ACCOUNT/TABLE.
func Parse(u *url.URL) (Place, error) {
	t, err := remote.ParseTable(u)
	t.Name = strings.ToLower(t.Name)
	named := keystore.IsName(t.Owner, keystore.LettersAndDigits, 3, 24) && keystore.IsName(t.Name, keystore.LettersAndDigits, 3, 63)
	if err == nil && !named {
		err = errors.New("write azure://ACCOUNT/TABLE, with only letters and digits in each name")
	}
	return Place(t), err
}

func (p Place) String() string { return remote.Table(p).String() }

// Holder names who can read the table.
func (p Place) Holder(string) string { return cmp.Or(p.Endpoint, "Microsoft Azure") }

// Rotation says how to void the SAS that every device shares.
func (p Place) Rotation(string) string {
	return "rotate the SAS. Run 'horcrux keystore replace' with this URL twice and the account's other key, and then regenerate the first key at Azure"
}

func (p Place) tableURL() string {
	return cmp.Or(p.Endpoint, p.publicEndpoint()) + "/" + p.Name
}

func (p Place) publicEndpoint() string { return "https://" + p.Owner + ".table.core.windows.net" }

// Enrol returns a shared access signature (SAS) for the table alone. An account
// key is used to make the table and sign one, and is not kept: it opens the
// whole account, and its checksum would test a guess at the master password.
func (p Place) Enrol(ctx context.Context, ask keystore.Ask) (keystore.Credentials, error) {
	given, err := ask(keyVariable)
	if err != nil {
		return keystore.Credentials{}, err
	}
	at, given, err := p.locate(given)
	if err == nil && !isSAS(given) {
		given, err = at.sign(ctx, given)
	}
	if err != nil {
		return keystore.Credentials{}, err
	}
	credentials, err := at.splitSAS(given)
	if at != p {
		credentials.URL = at.String()
	}
	return credentials, err
}

func (p Place) sign(ctx context.Context, accountKey string) (string, error) {
	key, err := aztables.NewSharedKeyCredential(p.Owner, accountKey)
	if err != nil || accountKey == "" {
		return "", errors.New(keyVariable + " is neither an account key nor a SAS")
	}
	client, err := aztables.NewClientWithSharedKey(p.tableURL(), key, clientOptions())
	if err != nil {
		return "", remote.Cause(err)
	}
	_, err = client.CreateTable(ctx, nil)
	if refusal, ok := errors.AsType[*azcore.ResponseError](err); err != nil && (!ok || refusal.ErrorCode != "TableAlreadyExists") {
		return "", explain(err)
	}
	values := aztables.SASSignatureValues{TableName: p.Name, Permissions: "raud", ExpiryTime: time.Now().UTC().AddDate(sasYears, 0, 0)}
	if strings.HasPrefix(p.tableURL(), "https:") {
		values.Protocol = aztables.SASProtocolHTTPS
	}
	return values.Sign(key)
}

// splitSAS parts the signature, which is uniformly random, from the fields that it signs.
func (p Place) splitSAS(sas string) (keystore.Credentials, error) {
	fields, err := url.ParseQuery(sas[strings.IndexByte(sas, '?')+1:])
	// A plus that was not escaped has become a space.
	signature, sigErr := base64.StdEncoding.DecodeString(strings.ReplaceAll(fields.Get("sig"), " ", "+"))
	switch {
	case err != nil || sigErr != nil || len(signature) != sha256.Size:
		return keystore.Credentials{}, errors.New("the SAS is cut short or malformed")
	case !strings.EqualFold(fields.Get("tn"), p.Name):
		return keystore.Credentials{}, fmt.Errorf("the SAS must be for the table %s alone", p.Name)
	case !fields.Has("si") && len(fields.Get("sp")) < len("raud"):
		return keystore.Credentials{}, errors.New("the SAS must allow read, add, update and delete")
	}
	fields.Del("sig")
	return keystore.Credentials{Identity: fields.Encode(), Secret: signature}, nil
}

// Expiry returns when the SAS with this identity ends, if it says.
func Expiry(identity string) time.Time {
	fields, _ := url.ParseQuery(identity)
	day, _, _ := strings.Cut(fields.Get("se"), "T")
	expiry, _ := time.Parse(time.DateOnly, day)
	return expiry
}

// Open returns the keystore without contacting it.
func (p Place) Open(c keystore.Credentials) (keystore.Store, error) {
	signed := p.tableURL() + "?" + c.Identity + "&sig=" + url.QueryEscape(base64.StdEncoding.EncodeToString(c.Secret))
	client, err := aztables.NewClientWithNoCredential(signed, clientOptions())
	if err != nil {
		return nil, errors.New("its stored SAS is malformed")
	}
	return store{client}, nil
}

func clientOptions() *aztables.ClientOptions {
	return &aztables.ClientOptions{ClientOptions: azcore.ClientOptions{
		Transport: quietClient{remote.CloudClient()},
		Telemetry: policy.TelemetryOptions{Disabled: true},
		Retry: policy.RetryOptions{
			MaxRetries: 5, RetryDelay: 100 * time.Millisecond, MaxRetryDelay: 2 * time.Second,
			ShouldRetry: func(response *http.Response, err error) bool {
				if err != nil {
					return !remote.Refused(err)
				}
				return response.StatusCode == http.StatusTooManyRequests || response.StatusCode >= http.StatusInternalServerError
			},
		},
	}}
}

// quietClient keeps the signed URL out of network errors, which the SDK logs when AZURE_SDK_GO_LOGGING is set.
type quietClient struct{ *http.Client }

func (c quietClient) Do(request *http.Request) (*http.Response, error) {
	response, err := c.Client.Do(request)
	return response, remote.Cause(err)
}
