package login

import "time"

// How far the driver goes. docs/swapscan/scanning.md states these.
const (
	maxDepth    = 3
	maxFollowed = 8
	maxGuessed  = 2
	maxScrolls  = 3
	maxGates    = 3
	maxPresses  = 4
	maxSteps    = 4
)

// How long the driver waits. Each wait ends early on the event that it is for.
const (
	// scriptsLimit is the wait for scripts and data once the document is parsed.
	scriptsLimit = 5 * time.Second
	// longPoll is the age at which an open fetch no longer counts as loading.
	longPoll = 1500 * time.Millisecond
	// lateLimit is the wait for a script to draw a login on a page that shows no way on.
	lateLimit = 3 * time.Second
	// reactionLimit is the same wait where there are other things to try.
	reactionLimit = 1500 * time.Millisecond
	// appLimit is the further wait for a page that is still all but empty.
	appLimit = 8 * time.Second
	// wallLimit is the further wait for a wall to pass by itself.
	wallLimit = 15 * time.Second
	// busyAllowance is how many times longer those waits may get while a page talks to its own server.
	busyAllowance = 2
	// The pause between two looks at a page doubles from the first of these to the last.
	shortestPause, thoroughPause, longestPause = 50 * time.Millisecond, 400 * time.Millisecond, 800 * time.Millisecond
	hoverLimit                                 = 400 * time.Millisecond
	// eventLimit is the wait for an event that Chrome has yet to send.
	eventLimit = time.Second
	// guessLimit is the wait for the answer on a well-known path.
	guessLimit = 8 * time.Second
	// fadeLimit is the wait for a closed dialog to uncover the form.
	fadeLimit = time.Second
	// writeBackLimit is the wait for a script to take in what was typed, or to write an older text back.
	writeBackLimit = 350 * time.Millisecond
	// keyPause is the time between two keys of a quick typist.
	keyPause = 80 * time.Millisecond
	// validationDelay is the wait for a script to enable the submit button.
	validationDelay = 600 * time.Millisecond
)
