package forms

import (
	"context"
	"time"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/tab"
	"horcrux/manager/browser/internal/boundary"
)

const (
	// A page decides how many forms it has.
	maxForms = 32
	// maxTracked ends the round with a page that makes its form anew each time that it is filled.
	maxTracked = 200
)

// owner is the one goroutine that changes what is known of a tab's forms.
type owner struct {
	*watchedTab
	forms map[int64]*running
	// tracked counts the forms since the last navigation.
	tracked int
	// last is the step that was submitted last, until its login is over.
	last step
	// named tells of the username that the user has typed last, in any form.
	named message
	// stale holds the sessions that are due for a scan, once the one under way is over.
	stale    map[chrome.Session]bool
	scanning bool
	// searching says that the search of the vault is open.
	searching bool
	// listening ends the hearing of the tab's requests.
	listening *time.Timer
	leftovers leftovers
	// stopAsking withdraws the question about the page's HTTP challenge, and answeredAt is when Horcrux last answered one.
	stopAsking func()
	answeredAt time.Time
}

// running is a form's machine, and the work under way for it.
type running struct {
	machine
	stopJob func()
	// caughtUp is closed once the page has had every call so far.
	caughtUp chan struct{}
}

// job is work for a form that takes time. It returns the machine's next event, or nil.
type job func(task, context.Context) (event any)

// task is all that a job may use. Its machine is a copy.
type task struct {
	*watchedTab
	machine
	// last and named are the owner's.
	last  step
	named message
}

// The owner's events are the tab's, message, vaultChanged, endLogin, and these.
type (
	// result is a job's. It counts only if the job has not been stopped.
	result struct {
		ctx   context.Context
		id    int64
		event any
	}
	scanned  struct{ views []view }
	scanOver struct{}
	// searched says whether the user has tied an entry to the site of a frame.
	searched struct{ tied bool }
	// fillChosen says that the user has made a fill choice in a form, which holds for the tab's others too.
	fillChosen struct{ in *form }
	// `horcrux login` tells of each step when it is registered and submitted, of its swap, and of its own end.
	driven     struct{ step }
	drivenSwap struct{ step }
	released   struct{}
	// challengeAnswered comes before the page that answers.
	challengeAnswered struct{}
)

func newOwner(t *watchedTab) *owner {
	return &owner{watchedTab: t, forms: map[int64]*running{}, stale: map[chrome.Session]bool{}, stopAsking: func() {}}
}

// run outlasts the tab while a submission is followed, since a login's window may close itself.
func (o *owner) run() {
	defer o.leftovers.end()
	for len(o.forms) > 0 || !o.tab.State().Closed {
		select {
		case event := <-o.inbox:
			o.take(event)
		case <-o.ctx.Done():
			return
		}
	}
	o.stopAsking()
}

func (o *owner) take(event any) {
	switch e := event.(type) {
	case message:
		o.hear(e)
	case result:
		o.takeResult(e)
	case scanned:
		o.trackAll(e.views)
	case scanOver:
		o.scanning = false
		o.scan()
	case searched:
		o.searching = false
		o.tellEach(entryTied{}, func(*running) bool { return e.tied })
	case tab.Navigated:
		if e.Document.IsMain() {
			o.tracked = 0
			o.leftovers.navigated(e.Document)
			o.noticeChallenge(e.Document)
		}
	case tab.Gone:
		o.tellEach(removed{withDocument: true}, func(f *running) bool { return f.document == e.Document })
	case overheard:
		o.checkLeftovers(e.request)
	case challengeAnswered:
		o.answeredAt = time.Now()
	case vaultChanged:
		o.tellEach(e, func(*running) bool { return true })
	case fillChosen:
		o.tellEach(vaultChanged{}, func(f *running) bool { return f.form != e.in })
	case driven:
		o.takeDriven(e.step)
	case drivenSwap:
		o.watchLeftovers(e.step, boundary.ErrTooLate)
	case endLogin:
		if o.last.form == e.form {
			o.last = step{}
		}
	case released:
		o.tellEach(finished{}, func(f *running) bool { return f.state == Driven })
		o.scan()
	}
}

func (o *owner) hear(m message) {
	switch f := o.forms[m.ID]; {
	case m.Event == "changed":
		o.scan(m.from.Session)
	case m.Event == "early":
		go o.scanAtOnce(m.from)
	case m.Event == "search":
		o.search(m.from)
	case m.Event == "named":
		o.named = m
	case f == nil, f.document != m.from:
	case m.Event == "gone":
		o.tell(f, removed{username: m.Username})
	case !o.driving():
		o.tell(f, m)
	}
}

func (o *owner) search(in *tab.Document) {
	if !o.searching && !o.driving() {
		o.searching = true
		go func() { o.post(searched{o.Core.Search(o.ctx, in.Frame)}) }()
	}
}

func (o *owner) takeResult(r result) {
	if f := o.forms[r.id]; f != nil && r.ctx.Err() == nil {
		o.tell(f, r.event)
	} else if late, ok := r.event.(registered); ok {
		late.filled.Note(boundary.Gone{})
	}
}

func (o *owner) takeDriven(s step) {
	if f := o.forms[s.id]; f != nil {
		f.step = s
	} else if s.submittedAt.IsZero() && !s.document.Gone() {
		o.tellEach(removed{}, func(other *running) bool { return s.overlaps(other.form) })
		o.add(machine{step: s, state: Driven})
	}
	if !s.submittedAt.IsZero() {
		o.record(s)
	}
}

func (o *owner) add(m machine) *running {
	f := &running{machine: m, stopJob: func() {}, caughtUp: make(chan struct{})}
	close(f.caughtUp)
	o.forms[m.id] = f
	return f
}

func (o *owner) tellEach(event any, concerns func(*running) bool) {
	for _, f := range o.forms {
		if concerns(f) {
			o.tell(f, event)
		}
	}
}

// tell is the one place where a form's machine moves.
func (o *owner) tell(f *running, event any) {
	before := f.state
	var actions []any
	f.machine, actions = f.next(event)
	for _, action := range actions {
		o.perform(f, action)
	}
	if url, now := f.url, f.state; now != before && o.Moved != nil {
		f.inTurn(func() { o.Moved(url, now) })
	}
	if f.state == Ended {
		delete(o.forms, f.id)
	}
}

func (o *owner) perform(f *running, action any) {
	switch a := action.(type) {
	case begin:
		f.stopJob()
		if a.job != nil {
			ctx, stop := context.WithCancel(o.ctx)
			f.stopJob = stop
			o.start(ctx, f, a.job)
		}
	case spawn:
		o.start(o.ctx, f, a.job)
	case scriptCall:
		t := task{watchedTab: o.watchedTab, machine: f.machine}
		f.inTurn(func() { _ = t.send(o.ctx, a, nil) }) // the form may have gone
	case note:
		a.to.Note(a.news)
	case listen:
		o.listen()
	case record:
		o.record(f.step)
	case endLogin:
		o.take(a)
	case raise:
		o.User.Raise()
	case rescan:
		o.scan(o.tab.Sessions()...)
	case watchLeftovers:
		o.watchLeftovers(f.step, a.reason)
	}
}

// start runs a job once the page has caught up with the machine.
func (o *owner) start(ctx context.Context, f *running, j job) {
	t, caughtUp := task{o.watchedTab, f.machine, o.last, o.named}, f.caughtUp
	go func() {
		<-caughtUp
		if event := j(t, ctx); event != nil {
			t.post(result{ctx, t.id, event})
		}
	}()
}

// inTurn keeps a form's calls in order, with no wait for a page that is slow.
func (f *running) inTurn(do func()) {
	earlier, done := f.caughtUp, make(chan struct{})
	f.caughtUp = done
	go func() {
		<-earlier
		do()
		close(done)
	}()
}

// record makes a step the tab's latest submission.
func (o *owner) record(s step) {
	o.listen()
	if s.submittedAt.Sub(*o.since.Load()) > oneGesture || o.traffic(s.form).answer != 0 {
		o.since.Store(&s.submittedAt)
	}
	if !s.codeOnly() {
		o.tellEach(superseded{}, func(f *running) bool { return f.form == o.last.form && f.form != s.form })
	}
	o.last = s
}

func (o *owner) listen() {
	if o.listening == nil || !o.listening.Stop() {
		o.listening = time.AfterFunc(listenFor, o.tab.WatchRequests())
	} else {
		o.listening.Reset(listenFor)
	}
}
