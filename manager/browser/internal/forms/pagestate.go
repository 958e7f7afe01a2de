package forms

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"horcrux/detect"
	"horcrux/internal/text/lazy"
)

// plainLink is the least score of a link that says "log in".
const plainLink = 10

// pageState is what a tab shows after a submission.
type pageState struct {
	traffic
	closed, loading, errorPage bool
	// busy says that the page waits for its server, says that it does, or is about to move on.
	busy bool
	// unchanged says that the very form is still there, and moved that its document has gone.
	unchanged, moved bool
	// kinds are those of the visible forms that take a username or a password.
	kinds []detect.Kind
	// code is a form for a one-time code, and stepIn the frame that shows it or another second step.
	code      *detect.Form
	stepIn    view
	complaint string
	// outage is what a page says of trouble on the server's side, and wall says that it suspects a robot.
	outage string
	wall   bool
	// logIn says that a link leads back to the form.
	logIn, logOut bool
	// text is the length of the page's visible text.
	text int
}

func (t task) readPageState(ctx context.Context) pageState {
	now := t.tab.State()
	s := pageState{traffic: t.traffic(t.form), closed: now.Closed, loading: now.Loading, moved: t.document.Gone()}
	s.busy = s.pending
	if now.Dialog.Opened.After(*t.since.Load()) {
		s.complaint = complaintAmong(now.Dialog.Message)
	}
	for _, v := range t.look(ctx, t.tab.Sessions()) {
		s.add(v, t.form)
	}
	return s
}

var soonRefreshed = lazy.Regexp(`^\s*[0-5](\D|$)`)

// add takes in one frame.
func (s *pageState) add(v view, f *form) {
	s.complaint, s.logOut = cmp.Or(s.complaint, v.Complaint), s.logOut || v.LogOut
	if v.document.IsMain() {
		s.errorPage = strings.HasPrefix(v.frame.URL, "chrome-error:")
		s.outage, s.wall = v.Outage, slices.Contains(v.Barriers, detect.BotWall) || slices.Contains(v.Barriers, detect.Captcha)
	}
	s.busy = s.busy || v.Busy || soonRefreshed().MatchString(v.frame.Document.Find("meta[http-equiv=refresh i]").AttrOr("content", ""))
	texts := visibleTexts(v.frame)
	for _, text := range texts {
		s.text += len(text)
	}
	s.logIn = s.logIn || slices.ContainsFunc(v.Links, f.isLinkedBy)
	if v.SecondStep && s.code == nil {
		s.stepIn = v
	}
	for _, found := range v.Forms {
		if found.Hidden {
			continue
		}
		if len(found.Code) > 0 && found.NewPassword == nil && s.code == nil {
			s.code, s.stepIn = &found, v
		}
		if isLogin(found) || found.NewPassword != nil || found.Kind == detect.Recovery {
			s.kinds = append(s.kinds, found.Kind)
		}
		s.unchanged = s.unchanged || v.document == f.document && slices.Equal((&form{Form: found}).nodes(), f.nodes())
	}
	// What has appeared beside a form that stays is about that form, even if it names no password and is not styled as an error.
	if s.unchanged && v.document == f.document && s.complaint == "" {
		s.complaint = complaintAmong(added(f.texts, texts)...)
	}
}

func (f *form) isLinkedBy(link detect.Link) bool {
	if link.Hidden || link.Score < plainLink {
		return false
	}
	return withoutQuery(link.URL) == withoutQuery(f.url) || f.Submit != nil && strings.EqualFold(link.Text, f.Submit.Text)
}

// withoutQuery keeps a fragment that no query precedes, since it may be the route of a single-page site.
func withoutQuery(url string) string {
	url, _, _ = strings.Cut(url, "?")
	return url
}
