package connect

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/data/aztables"

	"horcrux/internal/testenv/emulator"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
	"horcrux/manager/serve"
)

func enrol(t *testing.T, location string, answers map[string]string) (Place, keystore.Credentials) {
	t.Helper()
	place, err := Parse(location, t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	credentials, err := place.Enrol(t.Context(), func(name string) (string, error) { return answers[name], nil })
	if err != nil {
		t.Fatal(err)
	}
	return place, credentials
}

func open(t *testing.T, place Place, credentials keystore.Credentials) keystore.Store {
	t.Helper()
	store, err := place.Open(credentials)
	if err != nil {
		t.Fatal(err)
	}
	return store
}

var anyKey = []keystore.Key{{Area: "any"}}

func expectDenial(t *testing.T, place Place, credentials keystore.Credentials) {
	t.Helper()
	credentials.Secret = bytes.Repeat([]byte{7}, len(credentials.Secret))
	if _, err := open(t, place, credentials).Get(t.Context(), anyKey); !errors.Is(err, keystore.ErrDenied) {
		t.Errorf("with another secret: %v", err)
	}
}

// proxy stands before an emulator to enforce what it does not. If check returns true, it has answered.
func proxy(t *testing.T, endpoint string, check func(w http.ResponseWriter, r *http.Request, body string) bool) (*httptest.Server, string) {
	target, _ := url.Parse(endpoint)
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: target.Scheme, Host: target.Host})
	forward.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if r.Body = io.NopCloser(bytes.NewReader(body)); !check(w, r, string(body)) {
			forward.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return server, server.URL + target.Path
}

func TestMemoryConforms(t *testing.T) { conform(t, &storetest.Memory{}) }

func TestFolderConforms(t *testing.T) {
	conform(t, open(t, Folder(filepath.Join(t.TempDir(), "new", "folder")), keystore.Credentials{}))
}

func TestServerConforms(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	location := storetest.Serve(t, serve.Config{Dir: dir})
	code, err := serve.NewPairingCode(dir)
	if err != nil {
		t.Fatal(err)
	}
	place, credentials := enrol(t, location, map[string]string{"HORCRUX_PAIRING_CODE": code})
	conform(t, open(t, place, credentials))
	expectDenial(t, place, credentials)
}

func TestDynamoDBConforms(t *testing.T) {
	t.Parallel()
	var batches, puts atomic.Int32
	_, endpoint := proxy(t, emulator.DynamoDB(t), func(w http.ResponseWriter, r *http.Request, body string) bool {
		_, action, _ := strings.Cut(r.Header.Get("X-Amz-Target"), ".")
		if !strings.Contains("DescribeTable CreateTable BatchGetItem BatchWriteItem PutItem Query Scan", action) {
			t.Errorf("%s is not in the documented policy", action)
		}
		if strings.Contains("BatchGetItem Query Scan", action) && !strings.Contains(body, `"ConsistentRead":true`) {
			t.Errorf("%s may read an old value", action)
		}
		if !strings.Contains(r.Header.Get("Authorization"), "Credential="+emulator.AWSKeyID+"/") {
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprint(w, `{"__type":"com.amazon.coral.service#UnrecognizedClientException"}`)
			return true
		}
		// dynalite never throttles, so that is done from here, and more often in a row than the SDK would try.
		if action == "PutItem" && puts.Add(1) <= 4 {
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprint(w, `{"__type":"com.amazonaws.dynamodb.v20120810#ThrottlingException"}`)
			return true
		}
		field := map[string]string{"BatchGetItem": "UnprocessedKeys", "BatchWriteItem": "UnprocessedItems"}[action]
		if field == "" {
			return false
		}
		switch batches.Add(1) % 16 {
		case 3, 8:
			fmt.Fprint(w, strings.Replace(body, "RequestItems", field, 1))
		case 12:
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprint(w, `{"__type":"com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException"}`)
		default:
			return false
		}
		return true
	})
	place, credentials := enrol(t, "dynamodb://eu-west-1/horcrux?endpoint="+endpoint,
		map[string]string{"AWS_ACCESS_KEY_ID": emulator.AWSKeyID, "AWS_SECRET_ACCESS_KEY": emulator.AWSSecret})
	conform(t, open(t, place, credentials))
	credentials.Identity = "AKIAOTHER"
	expectDenial(t, place, credentials)
}

// accountSAS lets the suite test batches, which Azurite takes only under a signature for the whole account.
func accountSAS(t *testing.T) keystore.Credentials {
	key, _ := aztables.NewSharedKeyCredential(emulator.AzureAccount, emulator.AzureKey)
	sas, err := aztables.AccountSASSignatureValues{Permissions: "rwdlau", Services: "t", ResourceTypes: "sco", ExpiryTime: time.Now().UTC().Add(time.Hour)}.Sign(key)
	if err != nil {
		t.Fatal(err)
	}
	fields, _ := url.ParseQuery(sas.Encode())
	signature, _ := base64.StdEncoding.DecodeString(fields.Get("sig"))
	fields.Del("sig")
	return keystore.Credentials{Identity: fields.Encode(), Secret: signature}
}

func TestAzureConforms(t *testing.T) {
	t.Parallel()
	var singleWrites atomic.Int32
	comparisons, partitions := regexp.MustCompile(` (eq|ne|gt|ge|lt|le) `), regexp.MustCompile(`PartitionKey(?:='|":")([a-z0-9-]+)`)
	server, endpoint := proxy(t, emulator.AzureTables(t), func(w http.ResponseWriter, r *http.Request, body string) bool {
		query := r.URL.Query()
		if r.Method == http.MethodPut || r.Method == http.MethodDelete {
			singleWrites.Add(1)
		}
		if len(comparisons.FindAllString(query.Get("$filter"), -1)) > 15 {
			t.Errorf("too many comparisons in %s", query.Get("$filter"))
		}
		if strings.HasSuffix(r.URL.Path, "$batch") {
			named := partitions.FindAllStringSubmatch(body, -1)
			for _, match := range named {
				if match[1] != named[0][1] {
					t.Errorf("one batch has partitions %s and %s", named[0][1], match[1])
				}
			}
			if count := strings.Count(body, " HTTP/1.1\r\n"); count > 100 || len(body) > 4<<20 || len(named) == 0 {
				t.Errorf("a batch has %d entities in %d bytes", count, len(body))
			}
		}
		// Azure may answer with an empty page that is not the last. Azurite never does.
		const marker = "empty-page"
		if query.Has("$filter") && !query.Has("NextPartitionKey") {
			w.Header().Set("x-ms-continuation-NextPartitionKey", marker)
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprint(w, `{"value":[]}`)
			return true
		}
		if query.Get("NextPartitionKey") == marker {
			query.Del("NextPartitionKey")
			r.URL.RawQuery = query.Encode()
		}
		return false
	})
	location := "azure://" + emulator.AzureAccount + "/horcrux?endpoint=" + endpoint
	place, credentials := enrol(t, location, map[string]string{"AZURE_STORAGE_KEY": emulator.AzureKey})
	conform(t, open(t, place, accountSAS(t)))
	if count := singleWrites.Load(); count >= manySlots {
		t.Errorf("%d rows went one at a time", count)
	}
	expectDenial(t, place, credentials)

	store, slot := open(t, place, credentials), bytes.Repeat([]byte{1}, keystore.SlotBytes)
	filled := store.Fill(t.Context(), "any", [][]byte{slot, slot})
	before, _ := store.Get(t.Context(), anyKey)
	dropped := store.Drop(t.Context(), "any")
	after, err := store.Get(t.Context(), anyKey)
	if err := errors.Join(filled, dropped, err); err != nil || !bytes.Equal(before[0].Data, slot) || len(after[0].Data) > 0 {
		t.Errorf("filling and dropping under the table's SAS: %v", err)
	}

	signature := url.QueryEscape(base64.StdEncoding.EncodeToString(credentials.Secret))
	for _, given := range []string{
		"?" + credentials.Identity + "&sig=" + signature,
		endpoint + "/horcrux?sig=" + signature + "&" + credentials.Identity,
		"AccountName=" + emulator.AzureAccount + ";AccountKey=" + emulator.AzureKey + ";EndpointSuffix=x",
	} {
		place, credentials := enrol(t, location, map[string]string{"AZURE_STORAGE_KEY": given})
		if _, err := open(t, place, credentials).Get(t.Context(), anyKey); err != nil {
			t.Errorf("enrolled with %q: %v", given, err)
		}
	}

	server.Close()
	if _, err := open(t, place, credentials).Get(t.Context(), anyKey); err == nil || strings.Contains(err.Error(), "sig=") {
		t.Errorf("with the service down: %v", err)
	}
}
