package detect

// The kinds in the order of the columns of weights. A tie goes to the earlier.
var kinds = [...]Kind{Other, Login, Registration, PasswordChange, Recovery}

type weights [len(kinds)]int

type kindRule struct {
	name    string
	weights weights
	test    test[*group]
}

// classify gives g the kind whose signals weigh most.
func (g *group) classify() {
	type finding struct {
		rule     *kindRule
		evidence string
	}
	var totals weights
	findings := make([]finding, 0, 16)
	for i := range kindRules {
		if evidence, holds := kindRules[i].test(g); holds {
			findings = append(findings, finding{&kindRules[i], evidence})
			for column, weight := range kindRules[i].weights {
				totals[column] += weight
			}
		}
	}
	best := 0
	for column, total := range totals {
		if total > totals[best] {
			best = column
		}
	}
	g.kind, g.score = kinds[best], totals[best]
	if g.kind == Login && len(g.passwords) > 0 {
		g.preferLoginButton()
	}
	for _, found := range findings {
		if weight := found.rule.weights[best]; weight != 0 {
			g.signals = append(g.signals, Signal{Name: found.rule.name, Weight: weight, Evidence: shorten(found.evidence)})
		}
	}
}
