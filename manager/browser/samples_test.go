package browser

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"horcrux/detect"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/page"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
	"horcrux/internal/testenv/samples"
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

// browsersDiffer names the samples that use what the whole of Chrome does otherwise than the headless shell: windows, prompts,
// downloads, warnings, frames' cookies and workers. They are scanned in the former, which must bring the shell's results.
var browsersDiffer = strings.Fields(`form two-pages popup new-tab form-target dialogs http-auth xhr-open download app-redirect app-script
	plain-http mixed-form foreign-action frame-cross other-domain websocket beacon service-worker web-worker shared-worker hover-menu`)

// Both programs go through every sample, but for those that the scanner's guard or limits end.
// They must take the same steps, and the scanner's Usable must mean that Horcrux gets the password there.
func TestScansSayWhatHorcruxDoes(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	server, trust := startSamples(t)
	all := slices.DeleteFunc(samples.All(), func(s samples.Sample) bool {
		return slices.Contains([]scan.Status{scan.Skipped, scan.Unreachable, scan.Timeout, scan.Error}, s.Reason.Status())
	})

	// Most of the time goes in waiting, so t.Parallel's one a core is too few.
	const browsers = 3
	var running sync.WaitGroup
	var scanned, trails sync.Map
	for _, whole := range []bool{true, false} {
		some := slices.DeleteFunc(slices.Clone(all), func(s samples.Sample) bool { return slices.Contains(browsersDiffer, s.Name) != whole })
		running.Go(func() {
			t.Run(fmt.Sprint("scanner, whole Chrome=", whole), func(t *testing.T) {
				scanSamples(t, server, some, whole, func(r scan.Result) { scanned.Store(r.URL, r) })
			})
		})
	}
	for _, usable := range []bool{true, false} {
		queue := make(chan samples.Sample, len(all))
		for _, sample := range all {
			if sample.Usable == usable {
				queue <- sample
			}
		}
		close(queue)
		for range browsers {
			running.Go(func() {
				t.Run(fmt.Sprint("usable=", usable), func(t *testing.T) {
					r := newRig(t, trust, isolated, func(options *Options) {
						if !usable {
							impatient(options)
						}
					})
					for sample := range queue {
						r.run(sample.Name, func(*testing.T) { trails.Store(sample, r.logInToSample(server, sample)) })
					}
				})
			})
		}
	}
	running.Wait()
	for sample, trail := range trails.Range {
		sample := sample.(samples.Sample)
		found, _ := scanned.Load(server.URL(sample.Name))
		result, _ := found.(scan.Result)
		t.Run(sample.Name, func(t *testing.T) { wantSameCourse(t, sample, result, trail.([]scan.Step)) })
	}
}

func (r *rig) logInToSample(server *samples.Server, sample samples.Sample) (trail []scan.Step) {
	home := sample.Name
	if sample.Usable {
		home = cmp.Or(sample.LoginHost, home)
	}
	r.vault.add(vault.Entry{URLs: []string{server.URL(sample.Name), server.URL(home)}})
	r.forms.Note = func(action, target, why string) {
		trail = append(trail, scan.Step{Action: action, Target: target, Why: why})
	}
	ctx, cancel := context.WithTimeout(r.t.Context(), generous)
	defer cancel()
	_, _, err := r.Login(ctx, server.URL(sample.Name), "")
	if errors.Is(err, ErrIncomplete) && sample.Usable {
		// The scanner invents what is missing. Here the user gives it.
		err = page.Type(ctx, r.tab, "acme"+page.Enter)
		r.until("the password", func() bool { return server.Got(sample, password) })
	}
	fitting := password
	if sample.Name == "short-fields" {
		fitting = password[:10]
	}
	// The scanner gives no verdict on a prompt. Horcrux answers it, and this sample turns everyone away.
	if sample.Reason == scan.HTTPAuth {
		if err != nil {
			r.t.Errorf("Login said: %v", err)
		}
	} else if got := server.Got(sample, fitting); got != sample.Usable || (err == nil) != sample.Usable {
		r.t.Errorf("usable: %v, but the password arrived: %v, and Login said: %v", sample.Usable, got, err)
	}
	if sample.Reason == scan.MagicLinkOnly && (!errors.Is(err, ErrNoLogin) || !strings.Contains(err.Error(), string(detect.MagicLink))) {
		r.t.Errorf("Login said: %v", err)
	}
	// Horcrux fills a form with a CAPTCHA, for the user to finish.
	if server.Count(sample.Name, "/forbidden") > 0 && sample.Reason != scan.Captcha {
		r.t.Error("touched what must be left alone")
	}
	return trail
}
