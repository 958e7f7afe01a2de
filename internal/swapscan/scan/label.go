package scan

import "time"

// Answer is a person's answer to whether a site has a login with a password.
type Answer string

// The answers.
const (
	Yes    Answer = "yes"
	No     Answer = "no"
	Unsure Answer = "unsure"
)

// Label is one person's answer for one site.
type Label struct {
	Site     Site
	Labeller string
	HasLogin Answer
}

// Labelling is all that has been done to check a run.
type Labelling struct {
	// Listed is the number of the run's sites.
	Listed int
	// Sampled gives, by a site's ID, the time of the newest result among which it was drawn.
	Sampled map[int64]time.Time
	// Labels are in the order of their sites' ranks, and then of their labellers.
	Labels []Label
}
