package sql

import "horcrux/internal/swapscan/scan"

// The records that this package, crawler and reports take and return.
type (
	Run      = scan.Run      // one crawl of one list
	RunState = scan.RunState // "active", "paused" or "cancelled"
	Settings = scan.Settings // all the choices that can change a result
	Site     = scan.Site     // one entry of a run's list
	Result   = scan.Result   // what became of a site
	Status   = scan.Status   // how a visit ended
	Reason   = scan.Reason   // why it ended so
	Login    = scan.Login    // the form that was found
	Step     = scan.Step     // one thing that the scanner did or saw
	Page     = scan.Page     // what the detector saw of one page
	Progress = scan.Progress // a run's state of work
	Outcome  = scan.Outcome  // a count of sites that ended alike

	Owner      = scan.Owner      // whose a login is: "own" or "other"
	Route      = scan.Route      // how a login was found
	Delivery   = scan.Delivery   // whether the dummy password reached a server
	PageRole   = scan.PageRole   // the part that a page had in a visit
	PagePolicy = scan.PagePolicy // whose pages a run stores
)
