package hosted

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/remote"
)

// Place is a server's URL.
type Place string

// Parse reads https://HOST[:PORT][/PATH].
func Parse(u *url.URL) (Place, error) {
	if u.Hostname() == "" || u.RawQuery != "" {
		return "", errors.New("write https://HOST:PORT")
	}
	return Place("https://" + strings.TrimSuffix(strings.ToLower(u.Host), ":443") + strings.TrimRight(u.EscapedPath(), "/")), nil
}

func (p Place) String() string { return string(p) }

// Holder names who can read the keystore. Two URLs with one pin are one server.
func (p Place) Holder(pin string) string {
	if pin == PublicPin {
		return string(p)
	}
	return fmt.Sprintf("the server with the key %.8s", pin)
}

// Rotation is nothing, since the server itself refuses a revoked device.
func (Place) Rotation(string) string { return "" }

// Enrol spends a pairing code on a new token, of which the server learns only the hash.
func (p Place) Enrol(ctx context.Context, ask keystore.Ask) (keystore.Credentials, error) {
	code, err := ask("HORCRUX_PAIRING_CODE")
	if err != nil {
		return keystore.Credentials{}, err
	}
	secret, pin, err := parsePairingCode(code)
	if err != nil {
		return keystore.Credentials{}, err
	}
	token := make([]byte, TokenBytes)
	rand.Read(token)
	hash := sha256.Sum256(token)
	_, err = p.client(pin, secret).call(ctx, PathPair, Message{TokenHash: hash[:]})
	if errors.Is(err, keystore.ErrDenied) {
		err = errors.New("the pairing code is wrong, used or expired; 'horcrux serve pair' on the server prints a new one")
	}
	return keystore.Credentials{Identity: pin, Secret: token}, err
}

// Open returns the keystore without contacting it.
func (p Place) Open(c keystore.Credentials) (keystore.Store, error) {
	client := p.client(c.Identity, c.Secret)
	if c.Keys == nil {
		return client, nil
	}
	for _, key := range c.Keys() {
		client.proofs = append(client.proofs, proof(key, c.Secret))
	}
	return client, nil
}

func (p Place) client(pin string, token []byte) *client {
	config := &tls.Config{MinVersion: tls.VersionTLS13}
	if pin != PublicPin {
		config.InsecureSkipVerify = true // the pin takes the place of an authority
		config.VerifyConnection = func(state tls.ConnectionState) error {
			if Pin(state.PeerCertificates[0]) != pin {
				return errors.New("its certificate is not the one it was paired with")
			}
			return nil
		}
	}
	return &client{url: string(p), token: hex.EncodeToString(token), http: remote.NewClient(config)}
}

type client struct {
	url, token string
	proofs     []string
	http       *http.Client
}

// Close gives the server its connection back, since it takes only so many.
func (c *client) Close() error {
	c.http.CloseIdleConnections()
	return nil
}

func (c *client) Prepare(ctx context.Context) error {
	_, err := c.call(ctx, PathPrepare, Message{})
	return err
}

func (c *client) Get(ctx context.Context, keys []keystore.Key) ([]keystore.Row, error) {
	found, err := remote.Batches(ctx, keystore.InOrder(keys, nil), MaxGetRows, func(ctx context.Context, rows []keystore.Row) ([]keystore.Row, error) {
		answer, err := c.call(ctx, PathGet, Message{Rows: rows})
		return answer.Rows, err
	})
	if err != nil {
		return nil, err
	}
	return keystore.InOrder(keys, found), nil
}

func (c *client) Swap(ctx context.Context, rows []keystore.Row) ([]string, error) {
	answer, err := c.call(ctx, PathSwap, Message{Rows: rows})
	return answer.Versions, err
}

func (c *client) Fill(ctx context.Context, area string, slots [][]byte) error {
	if _, err := keystore.FillRows(area, slots); err != nil {
		return err
	}
	_, err := c.post(ctx, PathFill+"?area="+url.QueryEscape(area), slices.Concat(slots...))
	return err
}

func (c *client) Areas(ctx context.Context) ([]string, error) {
	answer, err := c.call(ctx, PathAreas, Message{})
	return answer.Areas, err
}

func (c *client) Drop(ctx context.Context, area string) error {
	_, err := c.call(ctx, PathDrop, Message{Areas: []string{area}})
	return err
}

func (c *client) Admit(ctx context.Context, keys []ed25519.PublicKey, only bool) error {
	return c.callGate(ctx, PathAdmit, Message{Keys: keys, Only: only})
}

func (c *client) Unpair(ctx context.Context) error { return c.callGate(ctx, PathUnpair, Message{}) }

func (c *client) callGate(ctx context.Context, path string, request Message) error {
	_, err := c.call(ctx, path, request)
	if errors.Is(err, errNoSuchCall) {
		return keystore.ErrOldServer
	}
	return err
}

func (c *client) call(ctx context.Context, path string, request Message) (Message, error) {
	body, err := json.Marshal(request)
	if err != nil {
		return Message{}, err
	}
	return c.post(ctx, path, body)
}

var errNoSuchCall = errors.New("it is not a Horcrux keystore")

var refusals = map[int]error{
	http.StatusConflict:              keystore.ErrConflict,
	http.StatusUnauthorized:          keystore.ErrDenied,
	http.StatusBadRequest:            keystore.ErrMalformed,
	http.StatusRequestEntityTooLarge: keystore.ErrMalformed,
	http.StatusTooManyRequests:       errors.New("too many failed logins from this address; wait a minute, and 'horcrux status' gets one more try"),
	http.StatusNotFound:              errNoSuchCall,
	http.StatusInternalServerError:   errors.New("its storage failed; see the server's log"),
}

func (c *client) post(ctx context.Context, path string, body []byte) (answer Message, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url+path, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	request.Header[ProofHeader] = c.proofs
	response, err := c.http.Do(request)
	if err != nil {
		return answer, remote.Cause(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return answer, cmp.Or(refusals[response.StatusCode], fmt.Errorf("HTTP status %d", response.StatusCode))
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return Message{}, fmt.Errorf("its answer is malformed: %w", err)
	}
	return answer, nil
}
