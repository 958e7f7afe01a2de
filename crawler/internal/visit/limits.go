package visit

import "time"

// What one site may cost. docs/swapscan/scanning.md states these.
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

	maxTrailSteps = 100
	maxTrailText  = 300
)

// How long the scanner waits. Each wait ends early on the event that it is for.
const (
	// settleLimit is the paper's wait for traffic after the submission.
	settleLimit = 3 * time.Second
	settleSlice = 250 * time.Millisecond
	// aftermath lets a page send what it sends along with the login, such as copies to third parties.
	aftermath = 30 * time.Millisecond

	connectLimit = 10 * time.Second
	fetchLimit   = 5 * time.Second
	disposeLimit = 30 * time.Second
)
