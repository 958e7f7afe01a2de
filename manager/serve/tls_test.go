package serve_test

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/hosted"
	"horcrux/manager/internal/keystore/storetest"
	"horcrux/manager/serve"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, config serve.Config) (place hosted.Place, code string) {
	u, _ := url.Parse(storetest.Serve(t, config))
	place, err := hosted.Parse(u)
	check(t, err)
	code, err = serve.NewPairingCode(config.Dir)
	check(t, err)
	return place, code
}

func pair(t *testing.T, place hosted.Place, code string) (keystore.Credentials, error) {
	return place.Enrol(t.Context(), func(string) (string, error) { return code, nil })
}

func reach(t *testing.T, place hosted.Place, credentials keystore.Credentials) error {
	store, err := place.Open(credentials)
	check(t, err)
	return store.Prepare(t.Context())
}

func TestThePinHoldsAcrossRestartsAndAgainstOtherServers(t *testing.T) {
	config := serve.Config{Dir: t.TempDir()}
	place, code := start(t, config)
	other, _ := start(t, serve.Config{Dir: t.TempDir()})
	unpinned := code[:strings.LastIndexByte(code, '-')+1]
	for want, attempt := range map[string][2]string{
		"not the one it was paired with": {other.String(), code},
		"not a whole pairing code":       {place.String(), unpinned},
		"failed to verify certificate":   {place.String(), unpinned + hosted.PublicPin},
	} {
		if _, err := pair(t, hosted.Place(attempt[0]), attempt[1]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	credentials, err := pair(t, place, " "+strings.ToUpper(code[:30]+"\r\n"+code[30:]))
	check(t, err)
	restarted, _ := start(t, config)
	check(t, reach(t, restarted, credentials))
}

func TestTheUsersOwnCertificateIsServedAndRenewed(t *testing.T) {
	var files []string
	for range 2 {
		dir := t.TempDir()
		_, err := serve.New(serve.Config{Dir: dir})
		check(t, err)
		files = append(files, filepath.Join(dir, "tls.pem"))
	}
	config := serve.Config{Dir: t.TempDir(), CertFile: files[0], KeyFile: files[0]}
	place, code := start(t, config)
	credentials, err := pair(t, place, code)
	check(t, err)

	check(t, os.WriteFile(files[0], []byte("half written"), 0o600))
	check(t, reach(t, place, credentials))
	check(t, os.Rename(files[1], files[0]))
	check(t, os.Chtimes(files[0], time.Time{}, time.Now().Add(time.Hour)))
	if reach(t, place, credentials) == nil {
		t.Error("the earlier key is still served")
	}
	code, err = serve.NewPairingCode(config.Dir)
	check(t, err)
	_, err = pair(t, place, code)
	check(t, err)
}
