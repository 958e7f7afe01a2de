package dynamo

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/remote"
)

const (
	keyIDVariable  = "AWS_ACCESS_KEY_ID"
	secretVariable = "AWS_SECRET_ACCESS_KEY"
	// secretBytes are what the 40 characters of a secret access key encode.
	secretBytes = 30
)

// Place is a table's URL.
type Place remote.Table

// Parse reads dynamodb://REGION/TABLE.
func Parse(u *url.URL) (Place, error) {
	t, err := remote.ParseTable(u)
	named := keystore.IsName(t.Owner, keystore.LettersAndDigits+"-", 1, 40) && keystore.IsName(strings.ToLower(t.Name), keystore.LettersAndDigits+"_.-", 3, 255)
	if err == nil && !named {
		err = errors.New("write dynamodb://REGION/TABLE, such as dynamodb://eu-west-1/horcrux")
	}
	return Place(t), err
}

// WithEnvironment takes a missing endpoint from the variables that AWS's own tools read.
func (p Place) WithEnvironment() (Place, error) {
	p.Endpoint = strings.TrimRight(cmp.Or(p.Endpoint, os.Getenv("AWS_ENDPOINT_URL_DYNAMODB"), os.Getenv("AWS_ENDPOINT_URL")), "/")
	return p, remote.Table(p).CheckEndpoint()
}

func (p Place) String() string { return remote.Table(p).String() }

// Holder names who can read the table. An access key's ID does not show its account, so all of AWS counts as one.
func (p Place) Holder(string) string { return cmp.Or(p.Endpoint, "Amazon Web Services") }

// Rotation says how to void the access key that every device shares.
func (p Place) Rotation(keyID string) string {
	if keyID == "" {
		return "rotate the AWS credentials that the revoked device had in its environment"
	}
	return fmt.Sprintf("rotate the AWS access key. Make a new one, run 'horcrux keystore replace' with this URL twice, and then delete %s at AWS", keyID)
}

// Enrol returns an access key to store. A temporary key would soon be useless, and
// a secret of another shape than AWS's own would test a guess at the master password,
// so neither is stored: the credentials are then empty, and each run reads the environment.
func (p Place) Enrol(_ context.Context, ask keystore.Ask) (keystore.Credentials, error) {
	id, err := ask(keyIDVariable)
	if err != nil {
		return keystore.Credentials{}, err
	}
	encoded, err := ask(secretVariable)
	if err != nil {
		return keystore.Credentials{}, err
	}
	secret, err := base64.StdEncoding.DecodeString(encoded)
	switch {
	case id == "" || id == encoded && len(secret) == secretBytes:
		return keystore.Credentials{}, errors.New(keyIDVariable + " is not an access key's ID")
	case err == nil && len(secret) == secretBytes && !strings.HasPrefix(id, "ASIA"):
		return keystore.Credentials{Identity: id, Secret: secret}, nil
	case encoded != "" && encoded == os.Getenv(secretVariable):
		return keystore.Credentials{}, nil
	}
	return keystore.Credentials{}, errors.New("only an IAM user's 40-character secret access key can be stored; keep any other in " + secretVariable)
}

// Open returns the keystore without contacting it.
func (p Place) Open(c keystore.Credentials) (keystore.Store, error) {
	key := aws.Credentials{AccessKeyID: c.Identity, SecretAccessKey: base64.StdEncoding.EncodeToString(c.Secret)}
	if len(c.Secret) == 0 {
		key = aws.Credentials{AccessKeyID: os.Getenv(keyIDVariable), SecretAccessKey: os.Getenv(secretVariable), SessionToken: os.Getenv("AWS_SESSION_TOKEN")}
	}
	options := dynamodb.Options{
		Region: p.Owner, HTTPClient: remote.CloudClient(),
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			if !key.HasKeys() {
				return key, errors.New("set " + keyIDVariable + " and " + secretVariable)
			}
			return key, nil
		}),
		Retryer: retry.NewStandard(func(o *retry.StandardOptions) {
			o.MaxAttempts, o.Backoff, o.RateLimiter = math.MaxInt, retry.BackoffDelayerFunc(pauseOrGiveUp), ratelimit.None
		}),
	}
	if p.Endpoint != "" {
		options.BaseEndpoint = &p.Endpoint
	}
	return &store{dynamodb.New(options), p.Name}, nil
}

// pauseOrGiveUp waits throttling out for as long as the call may take. Other failures get the usual three tries.
func pauseOrGiveUp(tries int, err error) (time.Duration, error) {
	if !throttled(err) && (tries >= retry.DefaultMaxAttempts || remote.Refused(err)) {
		return 0, err
	}
	return pauseAfter(tries), nil
}
