// Package chrome starts a browser and speaks the DevTools protocol to it over a
// pipe, with chromedp's generated commands and events.
//
// Both programs must hold every new frame and worker before it runs, see events
// in order across sessions, and bound what a page can make the browser send.
// chromedp's own session layer does none of these, hence this small one.
package chrome

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
)

const (
	startTimeout = 60 * time.Second
	exitTimeout  = 10 * time.Second
)

// Options say which browser to start and how.
type Options struct {
	// Path is the executable, from Find or FindHeadless.
	Path string
	// Flags follow the few that the pipe needs.
	Flags []string
	// Profile is a lasting profile folder. If it is empty, the browser gets a
	// temporary one that is removed with it, even if this process is killed.
	Profile string
}

// Browser is a running browser and its own session.
type Browser struct {
	Session
	// Product is the name and version, such as "HeadlessChrome/156.0.8078.149".
	Product string
	// UserAgent is the browser's default user agent.
	UserAgent string

	process   *exec.Cmd
	exited    chan struct{}
	temporary string
	cleanUp   []func()
	closeOnce sync.Once
}

// Launch starts a browser with no debugging port. The browser does not outlive
// this process. ctx bounds only the start; the caller must call Close.
func Launch(ctx context.Context, options Options) (*Browser, error) {
	b := &Browser{exited: make(chan struct{})}
	var messages tail
	if err := b.start(options, &messages); err != nil {
		b.release()
		return nil, fmt.Errorf("starting %s: %w", options.Path, err)
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	version, err := Call(ctx, b.Session, browser.GetVersion, cdp.Empty{})
	if err != nil {
		b.Close()
		if errors.Is(err, ErrGone) {
			err = fmt.Errorf("%w%s", ErrGone, strings.TrimRight("\n"+string(messages), "\n"))
		}
		return nil, fmt.Errorf("starting %s: %w", options.Path, err)
	}
	b.Product, b.UserAgent = version.Product, version.UserAgent
	return b, nil
}

func (b *Browser) start(options Options, messages *tail) (err error) {
	environment := os.Environ()
	if options.Profile == "" {
		if b.temporary, err = os.MkdirTemp("", "chrome-"); err != nil {
			return err
		}
		options.Profile = b.temporary
		// A killed Chrome leaves its sockets and shared memory in TMPDIR.
		environment = append(environment, "TMPDIR="+b.temporary)
	}
	flags := []string{"--remote-debugging-pipe", "--user-data-dir=" + options.Profile, "--no-first-run", "--no-default-browser-check"}
	if os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox") // Chrome refuses to start as root with it
	}
	b.process = exec.Command(options.Path, append(flags, options.Flags...)...)
	b.process.Env, b.process.Stderr, b.process.WaitDelay = environment, messages, time.Second

	commandsIn, commands, err := os.Pipe()
	if err != nil {
		return err
	}
	defer commandsIn.Close()
	b.cleanUp = append(b.cleanUp, func() { _ = commands.Close() })
	replies, repliesOut, err := os.Pipe()
	if err != nil {
		return err
	}
	defer repliesOut.Close()
	b.cleanUp = append(b.cleanUp, func() { _ = replies.Close() })

	passPipes(b.process, commandsIn, repliesOut)
	if err := startBound(b.process, b.exited); err != nil {
		return err
	}
	b.cleanUp = append(b.cleanUp, guardAgainstOrphans(b.PID(), b.temporary))
	b.Session = Session{conn: newConn(replies, commands)}
	go func() {
		_ = b.process.Wait()
		_ = replies.Close() // a surviving child may still hold the other end
		close(b.exited)
	}()
	return nil
}

// PID is the process that Launch started. On Unix it leads the group of all the browser's processes.
func (b *Browser) PID() int { return b.process.Process.Pid }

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
func (b *Browser) Kill() { killTree(b.process.Process) }

func (b *Browser) release() {
	// Dying processes can still add a file while the folder is being emptied.
	for try := 0; try < 20 && os.RemoveAll(b.temporary) != nil; try++ {
		time.Sleep(50 * time.Millisecond)
	}
	for _, step := range b.cleanUp {
		step()
	}
}

// tail keeps the end of Chrome's messages, which says why a start failed.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append(*t, p...)
	*t = (*t)[max(0, len(*t)-1024):]
	return len(p), nil
}
