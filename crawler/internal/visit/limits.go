package visit

import "time"

// What one site may cost. docs/swapscan/scanning.md states these.
const (
	maxElements  = 50_000
	maxRequests  = 3000
	maxPopups    = 20
	maxDocuments = 50
	maxMemory    = 1 << 30
	maxTraffic   = 64 << 20

	maxRecorded     = 200
	maxRecordedBody = 1 << 20
	maxCapture      = 4 << 20
	// Requests that carry a dummy may go this far beyond the limits of a capture.
	evidenceReserve = 2

	// maxVocabulary bounds the text that is kept of a page, and maxWeighed that of a request which can be cleared.
	maxVocabulary = 16 << 20
	maxWeighed    = 32 << 10
	// maxReleased is how many requests and frames may go once the password is in the page.
	maxReleased = 40
	// A request that comes more often than this in one submission is a heartbeat, which would keep every wait going.
	maxAwaitedAlike = 2

	// A room is given up after so many visits, or once its renderer holds so many bytes of old pages.
	maxVisitsInRoom = 20
	maxLeftovers    = 48 << 20

	maxTrailSteps = 100
	maxTrailText  = 300
)

// How long the scanner waits. Each wait ends early on the event that it is for.
const (
	// settleLimit is the paper's wait for traffic after the submission.
	settleLimit = 3 * time.Second
	settleSlice = 250 * time.Millisecond
	// underWayLimit bounds the further wait for requests that the page has under way.
	underWayLimit = 12 * time.Second
	// A held request goes only if the login does not come without it: it waits this long for that.
	clearedDelay, unclearedDelay = 150 * time.Millisecond, 1200 * time.Millisecond
	// busyPageLimit is the wait for a page that may itself be waiting, in a synchronous request.
	busyPageLimit = 2 * time.Second
	// steadyLimit is how long a page's clock stands still in a repeated submission. It is under settleLimit.
	steadyLimit = 2 * time.Second
	// aftermath lets a page send what it sends along with the login, such as copies to third parties.
	aftermath = 30 * time.Millisecond

	// vacancyLimit is how long a room waits for its next visit.
	vacancyLimit = 3 * time.Second

	connectLimit = 10 * time.Second
	fetchLimit   = 5 * time.Second
	disposeLimit = 30 * time.Second
)
