package scan

// Worker sums up the results that one worker has given a run.
type Worker struct {
	Name    string `json:"worker"`
	Sites   int    `json:"sites"`
	Blocked int    `json:"blocked"`
	// BlockedShare is Blocked over Sites.
	BlockedShare float64 `json:"blocked_share"`
	// Rate is sites a second, from the worker's first result to its last.
	Rate float64 `json:"sites_per_second"`
	// IdleSeconds is the time since its last result.
	IdleSeconds float64 `json:"idle_seconds"`
}
