package visit

import "time"

// What one site may cost. docs/scanning.md states these.
const (
	maxElements  = 50_000
	maxRequests  = 3000
	maxPopups    = 20
	maxDocuments = 50
	maxReceived  = 64 << 20

	maxRecorded     = 200
	maxRecordedBody = 1 << 20
	maxCapture      = 4 << 20
	// Requests that carry a dummy may go this far beyond the limits of a capture.
	evidenceReserve = 2

	maxDepth      = 3
	maxFollowed   = 8
	maxGuessed    = 2
	maxTrailSteps = 100
	maxTrailText  = 300
)

// How long the scanner waits. Each wait ends early on the event that it is for.
const (
	// settleLimit is the paper's wait for traffic after the submission.
	settleLimit = 3 * time.Second
	// aftermath lets a page send what it sends along with the login, such as copies to third parties.
	aftermath = 30 * time.Millisecond
	// scriptsLimit is the wait for scripts and data once the document is parsed.
	scriptsLimit = 5 * time.Second
	// longPoll is the age at which an open fetch no longer counts as loading.
	longPoll = 1500 * time.Millisecond
	// lateLimit is the wait for a script to draw a login on a page that shows no way on.
	lateLimit = 3 * time.Second
	// reactionLimit is the same wait where there are other things to try.
	reactionLimit = 1500 * time.Millisecond
	// busyAllowance is how many times longer those waits may get while a page talks to its own server.
	busyAllowance = 2
	// longestPause is the most time between two looks at a page.
	longestPause = 800 * time.Millisecond
	hoverLimit   = 400 * time.Millisecond
	// validationDelay is the wait for a script to enable the submit button.
	validationDelay = 600 * time.Millisecond

	connectLimit = 10 * time.Second
	fetchLimit   = 5 * time.Second
	disposeLimit = 30 * time.Second
)
