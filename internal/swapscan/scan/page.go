package scan

// PagePolicy says for which sites a run stores pages.
type PagePolicy string

// The values of Settings.Pages.
const (
	NoPages    PagePolicy = "none"
	LoginPages PagePolicy = "login" // of the sites on which a login was found
	AllPages   PagePolicy = "all"
)

// KeepsPages reports whether a policy stores the pages of a result.
func KeepsPages(p PagePolicy, r *Result) bool {
	return p == AllPages || p == LoginPages && r.Login != nil
}

// Page is what the detector saw of one frame at a moment that decided a visit.
type Page struct {
	Role PageRole
	URL  string
	// Status is that of the page's response, or zero if it had none.
	Status int
	// HTML is the snapshot, in a form that the detector reads as it read the live page.
	HTML []byte
	// Reading is what the detector made of it then.
	Reading string
}

// PageRole is the part that a page had in a visit.
type PageRole string

// The roles, in the order in which a visit meets them.
const (
	Front     PageRole = "front"
	Searched  PageRole = "search"
	LoginStep PageRole = "login"
	AfterStep PageRole = "after_step" // what followed a first step
)
