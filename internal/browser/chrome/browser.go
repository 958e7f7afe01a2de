// Package chrome runs a browser for both programs. chromedp finds and starts it,
// and supplies the protocol's commands and its own actions.
//
// Both programs must hold every new frame and worker before it runs, see events
// in order across targets, and bound what a page can make the browser send.
// chromedp's sessions do none of these, so a connection of our own stands
// between chromedp and the browser's pipe.
package chrome

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/chromedp"
)

const (
	startTimeout = 60 * time.Second
	exitTimeout  = 10 * time.Second
	// maxComplaint is how much of the end of Chrome's output explains a failed start, in bytes.
	maxComplaint = 1024
)

// AddressBarFeatures prepare the address bar's pop-ups, which takes most of the CPU time of a new window.
// Launch disables them where nobody types an address. A caller's own --disable-features overrides that, and should list them.
const AddressBarFeatures = "WebUIOmniboxPopup,WebUIOmniboxAimPopup"

// Options say which browser to start and how.
type Options struct {
	// Path is the executable, from Find or FindHeadless.
	Path string
	// Flags follow the few that the pipe needs.
	Flags []string
	// Profile is a lasting profile folder. If it is empty, the browser gets a
	// temporary one that is removed with it, even if this process is killed.
	Profile string
	// Preferences is the JSON that a temporary profile starts with, if any.
	Preferences string
}

// Browser is a running browser and its own session.
type Browser struct {
	Session
	// Product is the name and version, such as "HeadlessChrome/156.0.8078.149".
	Product string
	// UserAgent is the browser's default user agent.
	UserAgent string

	process   *os.Process
	exited    chan struct{}
	temporary string
	// cleanUp runs, last step first, once the process has exited.
	cleanUp   []func()
	closeOnce sync.Once
}

// Launch starts a browser with no debugging port. The browser does not outlive
// this process. ctx bounds only the start; the caller must call Close.
func Launch(ctx context.Context, options Options) (*Browser, error) {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	life, kill := context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, kill)()

	b := &Browser{exited: make(chan struct{}), cleanUp: []func(){kill}}
	if err := b.start(life, options); err != nil {
		b.release()
		return nil, fmt.Errorf("starting %s: %w", options.Path, cmp.Or(ctx.Err(), err))
	}
	version, err := Call(ctx, b.Session, browser.GetVersion, cdp.Empty{})
	if err != nil {
		b.Close()
		return nil, fmt.Errorf("starting %s: %w", options.Path, err)
	}
	b.Product, b.UserAgent = version.Product, version.UserAgent
	return b, nil
}

func (b *Browser) start(life context.Context, options Options) (err error) {
	if options.Profile == "" || slices.Contains(options.Flags, "--headless") {
		options.Flags = append([]string{"--disable-features=" + AddressBarFeatures}, options.Flags...)
	}
	var environment []string
	if options.Profile == "" {
		if b.temporary, err = temporaryProfile(options.Path, options.Preferences); err != nil {
			return err
		}
		// A killed Chrome leaves its sockets and shared memory in TMPDIR.
		options.Profile, environment = b.temporary, []string{"TMPDIR=" + b.temporary}
	}
	guardGroup, dismissGuard := guardAgainstOrphans(b.temporary)
	b.cleanUp = append(b.cleanUp, dismissGuard)

	var command *exec.Cmd
	life, stop := chromedp.NewExecAllocator(life,
		chromedp.ExecPath(options.Path), chromedp.UserDataDir(options.Profile), chromedp.Env(environment...),
		chromedp.NoFirstRun, chromedp.NoDefaultBrowserCheck,
		chromedp.ModifyCmdFunc(func(cmd *exec.Cmd) {
			// The caller's flags say which page to open, if any.
			cmd.Args = append(slices.DeleteFunc(cmd.Args, func(arg string) bool { return arg == "about:blank" }), options.Flags...)
			bindToThisProcess(cmd)
			command, cmd.Err = cmd, cmp.Or(cmd.Err, b.splice(cmd))
		}))
	life, _ = chromedp.NewContext(life) // stop ends this context too
	allocator := chromedp.FromContext(life).Allocator
	_, err = allocator.Allocate(life)
	if err != nil {
		stop()
		if command != nil && command.Process != nil {
			killTree(command.Process)
			output := err.Error()
			err = fmt.Errorf("%w: %s", ErrGone, strings.TrimSpace(output[max(0, len(output)-maxComplaint):]))
		}
		return err
	}
	b.process, b.cleanUp = command.Process, append(b.cleanUp, stop)
	guardGroup(b.process.Pid)
	go func() {
		allocator.Wait()
		_ = b.conn.from.Close() // a surviving child may still hold the other end
		close(b.exited)
	}()
	return nil
}

// Gone is closed once the browser has exited, for whatever reason.
func (b *Browser) Gone() <-chan struct{} { return b.conn.gone }

// Close ends the browser and all its processes. A lasting profile gets time to be saved first.
func (b *Browser) Close() {
	b.closeOnce.Do(func() {
		if b.temporary == "" {
			Send(b.Session, browser.Close, cdp.Empty{})
			select {
			case <-b.exited:
			case <-time.After(exitTimeout):
			}
		}
		b.Kill()
		<-b.exited
		b.release()
	})
}

// Kill ends the browser's processes at once. The caller must still call Close.
func (b *Browser) Kill() { killTree(b.process) }

func (b *Browser) release() {
	// Dying processes can still add a file while the folder is being emptied.
	for range 20 {
		if err := os.RemoveAll(b.temporary); err == nil {
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	for _, step := range slices.Backward(b.cleanUp) {
		step()
	}
}
