package reports

const citation = "Li and Evans, “Horcrux: A Password Manager for Paranoids”, section 6: a scan of Alexa's top million in February 2017"

// published is a figure from the paper. Count and Of are zero where it prints only a percentage.
type published struct {
	Count int     `json:"count,omitempty"`
	Of    int     `json:"of,omitempty"`
	Share float64 `json:"share"`
	// Below says that the paper gives Share as an upper bound.
	Below bool `json:"below,omitempty"`
}

func counted(count, of int) *published {
	return &published{Count: count, Of: of, Share: wilson(count, of).Share}
}

const (
	paperListed       = 1_000_000
	paperResponded    = 932_211
	paperSearched     = 806_834
	paperLogins       = 214_355
	paperTested       = 191_913
	paperCompatible   = 187_736
	paperIncompatible = paperTested - paperCompatible
	paperUsernameOnly = 3266
	paperPasswordOnly = 881
)

// paper holds the 2017 counterpart of each measure that has one, by "figure/key".
var paper = map[string]*published{
	"funnel/listed":      counted(paperListed, paperListed),
	"funnel/visited":     counted(paperListed, paperListed),
	"funnel/responded":   counted(paperResponded, paperListed),
	"funnel/searched":    counted(paperSearched, paperResponded),
	"funnel/login_found": counted(paperLogins, paperSearched),
	"funnel/tested":      counted(paperTested, paperLogins),
	"funnel/compatible":  counted(paperCompatible, paperTested),

	"ranks/all": counted(paperLogins, paperSearched),

	"requests/https":        {Share: 0.49},
	"requests/http":         {Share: 0.51},
	"requests/post":         {Share: 0.98},
	"requests/get":          {Share: 0.02},
	"requests/other_method": {Share: 0.01, Below: true},
	"requests/ajax":         {Share: 0.09},
	"requests/not_ajax":     {Share: 0.91},
	"requests/action":       {Share: 0.90},
	"requests/no_action":    {Share: 0.10},

	"usability/compatible": counted(paperCompatible, paperTested),

	"bounds/compatible_low":  counted(paperCompatible, paperLogins),
	"bounds/compatible_high": counted(paperCompatible+paperLogins-paperTested, paperLogins),

	"own_logins/login_found": counted(paperLogins, paperSearched),
	"own_logins/tested":      counted(paperTested, paperLogins),
	"own_logins/compatible":  counted(paperCompatible, paperTested),

	"incompatibility/username_only": counted(paperUsernameOnly, paperIncompatible),
	"incompatibility/password_only": counted(paperPasswordOnly, paperIncompatible),
	"incompatibility/neither":       counted(paperIncompatible-paperUsernameOnly-paperPasswordOnly, paperIncompatible),

	"transforms/md5": counted(817, paperTested),
}
