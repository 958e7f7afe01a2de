package browser

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"horcrux/detect"
	"horcrux/internal/chrome"
	"horcrux/internal/page"
	"horcrux/internal/samples"
	"horcrux/internal/scan"
	"horcrux/manager/vault"
)

func startSamples(t *testing.T) (server *samples.Server, trust func(*Options)) {
	server, err := samples.Start()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	certificates, err := chrome.ParseCertificates([]byte(server.Certificate))
	if err != nil {
		t.Fatal(err)
	}
	return server, func(options *Options) { options.Flags[0] = chrome.TrustFlag(certificates...) }
}

// The scanner's tests hold it to each sample's Usable. This holds Horcrux to the same.
func TestUsableMeansThePasswordArrives(t *testing.T) {
	t.Parallel()
	server, trust := startSamples(t)

	judged := slices.DeleteFunc(slices.Concat(samples.Traffic, samples.Reach, samples.Barriers, samples.Hostile),
		func(s samples.Sample) bool { return s.Reason != scan.Submitted })
	unusable := slices.DeleteFunc(slices.Clone(judged), func(s samples.Sample) bool { return s.Usable })
	usable := slices.DeleteFunc(judged, func(s samples.Sample) bool { return !s.Usable })
	for _, group := range append(slices.Collect(slices.Chunk(usable, len(usable)/2+1)), unusable) {
		t.Run("from "+group[0].Name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, trust, func(options *Options) {
				if !group[0].Usable {
					impatient(options)
				}
			})
			for _, sample := range group {
				r.run(sample.Name, func(t *testing.T) {
					home := sample.Name
					if sample.Usable {
						home = cmp.Or(sample.LoginHost, home)
					}
					r.vault.add(vault.Entry{URLs: []string{server.URL(sample.Name), server.URL(home)}})
					ctx, cancel := context.WithTimeout(t.Context(), generous)
					defer cancel()
					_, _, err := r.Login(ctx, server.URL(sample.Name), "")
					if errors.Is(err, ErrIncomplete) {
						// The scanner invents what is missing. Here the user gives it.
						err = page.Type(ctx, r.tab, "acme"+page.Enter)
						r.until("the password", func() bool { return server.Got(sample, password) })
					}
					if got := server.Got(sample, password); got != sample.Usable || (err == nil) != sample.Usable {
						t.Errorf("usable: %v, but the password arrived: %v, and Login said: %v", sample.Usable, got, err)
					}
				})
			}
		})
	}
}

func TestLoginAsksForNoMagicLink(t *testing.T) {
	t.Parallel()
	server, trust := startSamples(t)
	r := newRig(t, trust)
	url := server.URL("magic-link")
	r.vault.add(vault.Entry{URLs: []string{url}})
	if _, _, err := r.Login(t.Context(), url, ""); !errors.Is(err, ErrNoLogin) || !strings.Contains(err.Error(), string(detect.MagicLink)) {
		t.Errorf("Login said: %v", err)
	}
	if server.Count("magic-link", "/forbidden") > 0 {
		t.Error("the form was touched")
	}
}
