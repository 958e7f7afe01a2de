package reports

import (
	"strings"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
	"horcrux/manager/swap"
)

// figures returns the report's figures in the order in which it shows them.
func (t *tally) figures() []figure {
	return []figure{t.funnel(), t.outcomes(), t.ranks(), t.forms(), t.requests(), t.incompatibility(), t.usability(),
		t.bounds(), t.ownLogins(), t.proof(), t.gap(), t.transformations(), t.carriage(), t.exposure(), t.recipients(),
		t.delivery(), t.distinctLogins(), t.sharedHosts()}
}

func (t *tally) forms() figure {
	f := figure{ID: "forms", Title: "Logins that are not one plain form", Note: "Out of the sites where a login was found."}
	f.add("two_step", "Username first, then password", t.traits["two_step"], t.reached(stage.LoginFound))
	f.add("no_username", "Password alone", t.traits["no_username"], t.reached(stage.LoginFound))
	return f
}

func (t *tally) requests() figure {
	f := figure{ID: "requests", Title: "Types of login", Note: "The paper's Figure 4. Out of the tested sites that sent a dummy; " +
		"the paper counts out of all submissions. AJAX is here any request that a script sends, and in the paper one with an " +
		"X-Requested-With header. A WebSocket counts by its protocol and as another method."}
	of, n := t.traits["login_request"], t.traits
	f.add("https", "HTTPS", n["https"], of)
	f.add("http", "HTTP", of-n["https"], of)
	f.add("post", "POST", n["post"], of)
	f.add("get", "GET", n["get"], of)
	f.add("other_method", "Other method", of-n["post"]-n["get"], of)
	f.add("ajax", "AJAX", n["ajax"], of)
	f.add("not_ajax", "Not AJAX", of-n["ajax"], of)
	f.add("action", "Action present", n["action"], of)
	f.add("no_action", "Action not present", of-n["action"], of)
	return f
}

var incompatibilities = map[analyze.Result]string{
	analyze.UsernameOnly: "Username seen, password not",
	analyze.PasswordOnly: "Password seen, username not",
	analyze.Neither:      "Neither seen",
}

func (t *tally) incompatibility() figure {
	f := figure{ID: "incompatibility", Title: "Why sites are incompatible", Note: "Out of the tested sites where a dummy that was typed " +
		"never showed in the traffic. The paper states the first two counts; its third is what they leave."}
	of := t.reached(stage.Tested) - t.reached(stage.Compatible)
	for _, result := range []analyze.Result{analyze.UsernameOnly, analyze.PasswordOnly, analyze.Neither} {
		f.add(string(result), incompatibilities[result], t.traits[string(result)], of)
	}
	return f
}

func (t *tally) usability() figure {
	f := figure{ID: "usability", Title: "Compatible and usable", Note: "Out of the tested sites. Compatible is the paper's measure: " +
		"every dummy that was typed is recognised in the traffic. Usable is the strict one: Horcrux's policy also allows the request, " +
		"and a trial swap was verified."}
	f.add("compatible", "Compatible", t.reached(stage.Compatible), t.reached(stage.Tested))
	f.add("usable", "Usable", t.reached(stage.Usable), t.reached(stage.Tested))
	return f
}

func (t *tally) bounds() figure {
	f := figure{ID: "bounds", Title: "With the logins that could not be judged", Note: "Out of the sites where a login was found. " +
		"A login that gave nothing to judge is counted first as a failure, and then as a success. The truth is likelier to be near the first."}
	found := t.reached(stage.LoginFound)
	unjudged := found - t.reached(stage.Tested)
	for s := stage.Compatible; s <= stage.Usable; s++ {
		f.add(stages[s].key+"_low", stages[s].label+", at least", t.reached(s), found)
		f.add(stages[s].key+"_high", stages[s].label+", at most", t.reached(s)+unjudged, found)
	}
	return f
}

func (t *tally) ownLogins() figure {
	f := figure{ID: "own_logins", Title: "Sites' own, linked logins", Note: "Nearest to the paper's method: the login is on the listed site's " +
		"own domain, and is on its front page or reached by links. The first row is out of the sites that were searched to the end, " +
		"the second out of the first, and the others out of the second."}
	add := func(s stage.Stage, of int) { f.add(stages[s].key, stages[s].label, t.ownLinked[s], of) }
	add(stage.LoginFound, t.reached(stage.Searched))
	add(stage.Tested, t.ownLinked[stage.LoginFound])
	add(stage.Compatible, t.ownLinked[stage.Tested])
	add(stage.Usable, t.ownLinked[stage.Tested])
	return f
}

func (t *tally) proof() figure {
	f := figure{ID: "proof", Title: "How sure usable is", Note: "Out of the usable sites. Proven means that nothing else in the request, " +
		"such as a signature, depends on the password. Unproven means that this could not be tested or decided."}
	f.add("proven", "Proven", t.traits["proven"], t.reached(stage.Usable))
	f.add("unproven", "Unproven", t.reached(stage.Usable)-t.traits["proven"], t.reached(stage.Usable))
	return f
}

func (t *tally) delivery() figure {
	f := figure{ID: "delivery", Title: "Dummy passwords that reached a server", Note: "Out of the sites that the scanner typed into. " +
		"Possibly means that a request went on which may have depended on the password."}
	of := total(t.deliveries)
	f.add("yes", "Delivered", t.deliveries[scan.Delivered], of)
	f.add("possibly", "Possibly delivered", t.deliveries[scan.PossiblyDelivered], of)
	f.add("no", "Not delivered", t.deliveries[scan.NotDelivered], of)
	if unknown := t.deliveries[""]; unknown > 0 {
		f.add("not_recorded", "Not recorded", unknown, of)
	}
	return f
}

func (t *tally) gap() figure {
	f := figure{ID: "gap", Title: "Why compatible sites are not usable",
		Note: "Out of the sites that are compatible but not usable. Each is in one row, with all its reasons."}
	f.addPartition(t.obstacles, func(key string) string { return explain(strings.Split(key, "+")) })
	return f
}

func (t *tally) transformations() figure {
	f := figure{ID: "transforms", Title: "What pages do to the password",
		Note: "Out of the tested sites whose password was recognised. The paper knew only MD5, and counts it out of all tested sites."}
	f.addPartition(t.transforms, asItIs)
	if t.transforms["md5"] == 0 {
		f.add("md5", "md5", 0, total(t.transforms))
	}
	return f
}

func (t *tally) carriage() figure {
	f := figure{ID: "carriers", Title: "What carries the password", Note: "Out of the tested sites whose password was recognised."}
	f.addPartition(t.carriers, asItIs)
	return f
}

func asItIs[T any](value T) T { return value }

func (t *tally) exposure() figure {
	f := figure{ID: "exposure", Title: "Where credentials are exposed", Note: "Out of the tested sites, in any request after the first " +
		"keystroke. A site can be in several rows. A third party is another registrable domain, which may have the same owner."}
	add := func(key, label string) { f.add(key, label, t.traits[key], t.reached(stage.Tested)) }
	add("password_over_http", "Password sent over HTTP")
	add("password_in_url", "Password in a URL")
	add("password_to_third_party", "Password sent to a third party")
	add("dummy_to_third_party", "Username or password sent to a third party")
	return f
}

func (t *tally) recipients() figure {
	f := figure{ID: "third_parties", Title: "The commonest third parties",
		Note: "Out of the tested sites, those that addressed the username or the password to each. A site can be in several rows."}
	f.addCommonest(t.thirdParties, t.reached(stage.Tested), asItIs)
	return f
}

// The reasons that analyze adds to the swap engine's, which explain themselves.
var explanations = map[string]string{
	analyze.UsernameNotSeen:   "the username does not show in the traffic",
	analyze.PasswordNotSeen:   "the password does not show in the traffic",
	analyze.PasswordNotFilled: "no password was typed",
	analyze.PasswordSigned:    "the request holds a signature over the password, which a swap would break",
	analyze.Unverified:        "a trial swap could not be verified",
}

// explain gives a verdict's reasons as a sentence without its full stop.
func explain(reasons []string) string {
	clauses := make([]string, len(reasons))
	for i, reason := range reasons {
		clauses[i] = explanations[reason] + swap.Reason(reason).Error()
		if clauses[i] == "" {
			clauses[i] = spelled(reason) // from another version
		}
	}
	sentence := strings.Join(clauses, "; ")
	if rest, found := strings.CutPrefix(sentence, "the "); found {
		return "The " + rest
	}
	return sentence
}

var abbreviations = strings.NewReplacer("sso", "SSO", "dns", "DNS", "tls", "TLS", "http", "HTTP", "dom_", "DOM ",
	"captcha", "CAPTCHA", "robots_txt", "robots.txt", "_", " ")

// spelled turns a stored name into words.
func spelled(name string) string { return abbreviations.Replace(name) }
