package chrome

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"sync/atomic"

	"github.com/chromedp/cdproto"
	"github.com/chromedp/cdproto/cdp/jsonv2"
	"github.com/chromedp/chromedp"
)

// splice puts our connection into the pipe that chromedp has made for cmd.
// chromedp's own reader would take in a message of any size.
func (b *Browser) splice(cmd *exec.Cmd) error {
	commandsIn, commands, commandsErr := os.Pipe()
	replies, repliesOut, repliesErr := os.Pipe()
	closeChromesEnds := func() { _, _ = commandsIn.Close(), repliesOut.Close() }
	b.cleanUp = append(b.cleanUp, closeChromesEnds, func() { _, _ = commands.Close(), replies.Close() })
	if err := errors.Join(commandsErr, repliesErr); err != nil {
		return err
	}
	fromChromedp, toChromedp, err := exchangePipes(cmd, commandsIn, repliesOut)
	if err != nil {
		return err
	}
	b.Session = Session{conn: newConn(replies, commands)}
	go serve(chromedp.NewPipeConn(fromChromedp, toChromedp), func(command *cdproto.Message) (jsonv2.Value, error) {
		closeChromesEnds() // chromedp speaks only once the process has its own copies
		return b.forward(context.Background(), command)
	})
	return nil
}

// serve answers chromedp's commands in place of a browser, until either side has gone.
func serve(client chromedp.Transport, answer func(*cdproto.Message) (jsonv2.Value, error)) {
	defer client.Close()
	for ctx := context.Background(); ; {
		var command cdproto.Message
		if err := client.Read(ctx, &command); err != nil {
			return
		}
		result, err := answer(&command)
		if errors.Is(err, ErrGone) {
			return
		}
		if string(result) == "{}" {
			result = jsonv2.Value(`{"empty": true}`) // chromedp writes no empty result, and reads no message without one
		}
		reply := cdproto.Message{ID: command.ID, SessionID: command.SessionID, Result: result}
		if err != nil {
			reply.Error = &cdproto.Error{Message: err.Error()}
		}
		_ = client.Write(ctx, &reply) // the next read fails too
	}
}

func (s Session) forward(ctx context.Context, command *cdproto.Message) (result jsonv2.Value, err error) {
	var params any = command.Params
	if len(command.Params) == 0 {
		params = struct{}{}
	}
	err = s.conn.call(ctx, s.id, string(command.Method), params, &result)
	return result, err
}

// Run performs a chromedp action in the session. The action may send commands,
// but gets no events, so chromedp's queries and waits do not work here.
func Run[T any](ctx context.Context, s Session, action chromedp.Action[T]) (result T, err error) {
	ours, theirs := net.Pipe()
	var acting atomic.Bool
	go serve(chromedp.NewPipeConn(ours, ours), func(command *cdproto.Message) (jsonv2.Value, error) {
		if acting.Load() {
			return s.forward(ctx, command)
		}
		return jsonv2.Value(attached), nil
	})
	tab, cancel := chromedp.NewAllocatorContext(ctx, borrowed{chromedp.NewPipeConn(theirs, theirs)})
	defer cancel()
	tab, _ = chromedp.NewContext(tab, chromedp.WithTargetID("borrowed"), chromedp.WithDetachOnCancel())
	if err := chromedp.Do(tab); err != nil {
		return result, err
	}
	acting.Store(true)
	defer acting.Store(false)
	result, err = chromedp.Run(tab, action)
	select {
	case <-s.conn.gone:
		return result, ErrGone
	default:
		return result, err
	}
}

// attached answers all that chromedp asks as it attaches. Chrome hears none of
// it, since chromedp would turn on six domains that report every change of the page.
const attached = `{"sessionId": "borrowed", "result": {"type": "object", "className": "WorkerGlobalScope"}}`

// borrowed is the allocator of a browser that is running already.
type borrowed struct{ transport chromedp.Transport }

func (b borrowed) Allocate(ctx context.Context, options ...chromedp.BrowserOption) (*chromedp.Browser, error) {
	return chromedp.NewBrowserTransport(ctx, b.transport, append(options, chromedp.WithBrowserLogf(func(string, ...any) {}))...)
}

func (borrowed) Attaches() bool { return true }

func (borrowed) Wait() {}
