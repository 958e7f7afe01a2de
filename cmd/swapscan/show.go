package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
)

const (
	maxShownBody = 4000
	maxShownLine = 300
)

func showCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "show SITE",
		Short: "Show one site's trail, login request and verdict",
		Long: `Show prints the steps of one site's visit, the pages that decided it, the request
that carried the dummies, and the verdict. SITE is a domain or URL of the run's list.

The files of --pages run no script and fetch nothing, and 'swapscan detect' reads them.`,
		Example: "  swapscan show example.com\n  swapscan show example.com --screenshot login.jpg --pages pages",
		Args:    cobra.ExactArgs(1),
	}
	flags := command.Flags()
	screenshot := flags.String("screenshot", "", "write the JPEG of the end of the search to `FILE`")
	lastScreenshot := flags.String("last-screenshot", "", "write the JPEG of the end of the visit to `FILE`")
	pages := flags.String("pages", "", "write an HTML file for each stored page into `DIR`")
	all := flags.Bool("all", false, "print every captured request, not only the login")
	return onRun(command, func(s session) error {
		result, err := s.db.Find(s.ctx, s.run, s.args[0])
		if err != nil {
			return err
		}
		if result.Status == "" {
			return fmt.Errorf("%s has not been visited yet in run %q", result.URL, s.run.Name)
		}
		if err := printResult(s.out, result, *all); err != nil {
			return err
		}
		if result.LastScreenshot == nil {
			result.LastScreenshot = result.Screenshot // nothing was typed, so the visit ended there
		}
		err = cmp.Or(s.writeScreenshot(*screenshot, result.Screenshot), s.writeScreenshot(*lastScreenshot, result.LastScreenshot))
		if *pages != "" {
			err = cmp.Or(err, s.writePages(*pages, result))
		}
		return err
	})
}

func printResult(out io.Writer, r scan.Result, allRequests bool) error {
	table := newTable(out)
	printFacts(table, r)
	printTrail(table, r.Trail)
	printPages(table, r.Pages)
	if r.Capture != nil {
		printRequests(table, r, allRequests)
	}
	return table.Flush()
}

func printFacts(table io.Writer, r scan.Result) {
	fact := func(name, value string) {
		if value != "" {
			printRow(table, name, value)
		}
	}
	fact("site", fmt.Sprintf("%s (rank %d)", r.URL, r.Rank))
	fact("status", fmt.Sprintf("%s (%s)", r.Status, r.Reason))
	fact("detail", r.Detail)
	fact("visited", strings.TrimSpace(fmt.Sprintf("%s, for %v %s", r.Finished.Format(time.RFC3339), r.Duration.Round(time.Millisecond), r.Browser)))
	fact("worker", strings.TrimSpace(r.Worker+" "+r.ScannerVersion))
	if r.FinalURL != "" {
		fact("front page", fmt.Sprintf("%s (HTTP %d)", r.FinalURL, r.HTTPStatus))
	}
	if r.Login != nil {
		fact("login", r.Login.URL)
		fact("login owner", string(r.Login.Owner))
		fact("found by", string(r.Login.FoundBy))
	}
	fact("shared from", r.SharedFrom)
	if r.Capture != nil {
		fact("dummies", strings.TrimSpace(r.Capture.Username+"  "+r.Capture.Password))
		fact("delivered", string(r.PasswordDelivered))
	}
	if v := r.Verdict; v != nil {
		fact("verdict", describeVerdict(string(v.Result), v.Usable))
		fact("reasons", strings.Join(v.Reasons, ", "))
		if v.Usable {
			fact("proven", map[bool]string{true: "yes", false: "no"}[v.Proven])
		}
		if r.Capture != nil && r.Capture.Trial != nil {
			fact("signature in", strings.Join(r.Capture.Trial.Dependent, ", "))
		}
		fact("carrier", v.Carrier)
		fact("layers", strings.Join(v.Layers, " > "))
		fact("transform", v.Transform)
		fact("username in", v.UsernameField)
		fact("password in", v.PasswordField)
		fact("third parties", strings.Join(v.ThirdParties, ", "))
	}
}

func printTrail(table io.Writer, trail []scan.Step) {
	if len(trail) > 0 {
		fmt.Fprint(table, "\nTrail\n")
	}
	for _, step := range trail {
		what := step.Target
		if step.Why != "" {
			what = strings.TrimSpace(what + "  (" + step.Why + ")")
		}
		printRow(table, fmt.Sprintf("%7.2f s", float64(step.Millis)/1000), step.Action, what)
	}
}

func printPages(table io.Writer, pages []scan.Page) {
	if len(pages) > 0 {
		fmt.Fprint(table, "\nPages\n")
	}
	for _, page := range pages {
		status := "-"
		if page.Status != 0 {
			status = strconv.Itoa(page.Status)
		}
		printRow(table, "  "+page.Role, status, escape.Clip(page.URL, maxShownLine)+"  ("+escape.Clip(page.Reading, maxShownLine)+")")
	}
}

func printRequests(table io.Writer, r scan.Result, all bool) {
	noneIsTheLogin := r.Verdict != nil && r.Verdict.Login < 0
	for i, request := range r.Capture.Requests {
		switch {
		case r.Verdict != nil && i == r.Verdict.Login:
			printRequest(table, "Login request", i, r, request)
		case all, noneIsTheLogin && len(request.Body) > 0:
			printRequest(table, "Request", i, r, request)
		}
	}
}

func printRequest(out io.Writer, title string, index int, r scan.Result, request analyze.Request) {
	fate := "let through"
	if request.Stopped {
		fate = "stopped in the browser"
	}
	fmt.Fprintln(out)
	printRow(out, fmt.Sprintf("%s (%d of %d; %s; %s)", title, index+1, len(r.Capture.Requests)+r.Dropped, request.Type, fate))
	printRow(out, "  "+escape.Clip(strings.TrimSpace(request.Method+" "+request.URL), maxShownBody))
	for _, name := range slices.Sorted(maps.Keys(request.Header)) {
		printRow(out, "  "+escape.Clip(name+": "+strings.Join(request.Header[name], ", "), maxShownLine))
	}
	if len(request.Body) > 0 {
		fmt.Fprintln(out)
	}
	for line := range strings.Lines(escape.Clip(string(request.Body), maxShownBody)) {
		printRow(out, "  "+strings.TrimRight(line, "\r\n"))
	}
}
