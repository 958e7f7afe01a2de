package connect

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"horcrux/internal/testenv/emulator"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/remote"
)

func TestNormalize(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", filepath.Dir(home))
	t.Setenv("AWS_ENDPOINT_URL_DYNAMODB", "http://localhost:8000/")
	for typed, want := range map[string]string{
		"dir:" + home + "/a/../b/":                     "dir:b",
		"dir:~/share":                                  "dir:" + filepath.Dir(home) + "/share",
		" HTTPS://NAS.example:443/horcrux/ ":           "https://nas.example/horcrux",
		"dynamodb://EU-West-1/My.Table":                "dynamodb://eu-west-1/My.Table?endpoint=http://localhost:8000",
		"azure://acct/Shares?endpoint=https://x.test/": "azure://acct/shares?endpoint=https://x.test",
	} {
		got, err := Normalize(typed, home)
		if got != want || err != nil {
			t.Errorf("%q gives %q, %v", typed, got, err)
		}
	}
	for _, typed := range []string{
		"", "dir:", "/SECRET", "http://SECRET.example", "https://user:SECRET@nas.example", "https://nas.example#SECRET", "https://nas.example?token=SECRET",
		"dynamodb://SECRET", "dynamodb://r/table?endpoint=http://SECRET.example", "azure://acct/table?sig=SECRET", "azure://acct/SECRET-table",
	} {
		if got, err := Normalize(typed, home); err == nil || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%q gives %q, %v", typed, got, err)
		}
	}
}

func FuzzNormalize(f *testing.F) {
	for _, seed := range []string{"https://[::1]:7420/a%2Fb", "dynamodb://r/table?endpoint=http://127.0.0.1:1", "azure://acct/table"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		if stored, err := Normalize(typed, "/home"); err == nil {
			if _, err := Parse(stored, "/home"); err != nil {
				t.Errorf("%q is stored as %q, which does not open: %v", typed, stored, err)
			}
		}
	})
}

func TestCredentialsThatWouldTestAGuessAreNotStored(t *testing.T) {
	const sig = "&sig=AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA%3D"
	const dynamo, azure = "dynamodb://r/table?endpoint=http://127.0.0.1:1", "azure://acct/table?endpoint=http://127.0.0.1:1"
	t.Setenv("AWS_SECRET_ACCESS_KEY", "in the environment")
	for _, test := range []struct{ location, id, secret, want string }{
		{dynamo, "local", "in the environment", ""},
		{dynamo, "local", "hunter2", "40-character"},
		{dynamo, "ASIATEMPORARY", emulator.AWSSecret, "IAM user"},
		{dynamo, emulator.AWSSecret, emulator.AWSSecret, "not an access key's ID"},
		{azure, "", "ss=t&sp=rwdlau" + sig, "table table alone"},
		{azure, "", "tn=table&sp=r" + sig, "must allow"},
		{azure, "", "tn=table&sp=raud" + sig[:20], "cut short"},
	} {
		place, _ := Parse(test.location, "")
		got, err := place.Enrol(t.Context(), func(name string) (string, error) {
			if name == "AWS_ACCESS_KEY_ID" {
				return test.id, nil
			}
			return test.secret, nil
		})
		if len(got.Secret) > 0 || (err == nil) != (test.want == "") || !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("%+v: stored %d bytes, %v", test, len(got.Secret), err)
		}
	}
}

func TestAServiceThatMisbehavesIsAnError(t *testing.T) {
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a redirect was followed") }))
	defer elsewhere.Close()
	for name, answer := range map[string]http.HandlerFunc{
		"redirect": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, elsewhere.URL, http.StatusTemporaryRedirect)
		},
		"web page": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Sign in to the Wi-Fi") },
		"one byte": func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusAccepted)
			fmt.Fprint(w, "x")
		},
	} {
		server := httptest.NewServer(answer)
		for _, location := range []string{"dynamodb://r/table?endpoint=", "azure://acct/table?endpoint="} {
			place, _ := Parse(location+server.URL, "")
			store := open(t, place, keystore.Credentials{Identity: "id=1", Secret: []byte("secret")})
			_, err := store.Get(t.Context(), anyKey)
			if err == nil || store.Fill(t.Context(), "any", [][]byte{make([]byte, keystore.SlotBytes)}) == nil {
				t.Errorf("%s took a %s for an answer", location, name)
			}
		}
		server.Close()
	}
}

func TestAnAnswerIsBounded(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(make([]byte, remote.MaxResponseBytes+1))
	}))
	defer server.Close()
	response, err := remote.NewClient(nil).Get(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if _, err := io.Copy(io.Discard, response.Body); !errors.As(err, new(*http.MaxBytesError)) {
		t.Errorf("got %v", err)
	}
}
