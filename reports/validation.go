package reports

import (
	"fmt"
	"slices"

	"horcrux/internal/swapscan/validation"
)

const unvalidatedNote = "These figures are unvalidated: nobody has checked how often the scanner missed a login, or took something else for one. " +
	"To measure that, run 'swapscan sample', label the sites on the page that it writes, and run 'swapscan label'."

// An accuracy is one estimate from the labels.
type accuracy struct {
	key, Label string
	Estimate   *validation.Estimate
}

// Accuracies returns nothing for a run with no labels.
func (r *report) Accuracies() []accuracy {
	v := r.Validation
	if v == nil {
		return nil
	}
	return []accuracy{
		{"precision", "Precision: logins found that are real", v.Precision},
		{"recall", "Recall: real logins that were found", v.Recall},
		{"login_share", "Sites with a login, corrected", v.LoginShare},
		{"undecided_login_share", "Blocked or failed sites with a login", v.UndecidedLoginShare},
	}
}

// Cells are the share, its interval, and the limits whatever the unsure sites are.
func (a accuracy) Cells() []string {
	e := a.Estimate
	if e == nil {
		return []string{"–", "–", "–"}
	}
	return []string{percent(e.Share), span(e.Low, e.High), span(e.LowWithUnsure, e.HighWithUnsure)}
}

// ValidationLead says in a sentence or two how far the figures have been checked.
func (r *report) ValidationLead() string {
	v := r.Validation
	if v == nil {
		return unvalidatedNote
	}
	text := fmt.Sprintf("By the labels of %s sampled sites,", grouped(v.Labelled))
	if v.LoginShare == nil || v.Precision == nil || v.Recall == nil {
		return text + " the scanner's accuracy cannot be estimated in full."
	}
	with := func(e *validation.Estimate) string { return percent(e.Share) + " (" + span(e.Low, e.High) + ")" }
	return text + fmt.Sprintf(" the scanner finds logins with a precision of %s and a recall of %s. Corrected for both, %s of the searched sites have a login.",
		with(v.Precision), with(v.Recall), with(v.LoginShare))
}

// ValidationNotes gives the method, how well the labellers agree, and what weakens the estimates.
func (r *report) ValidationNotes() []string {
	v := r.Validation
	notes := []string{fmt.Sprintf("Of %s sampled sites, %s are labelled, %s of them as unsure or without a majority. Each stands for the others of its stratum. "+
		"The first three rows are of the sites that were searched to the end. The intervals are for this run's own sites, and take the labels to be right.",
		grouped(v.Sampled), grouped(v.Labelled), grouped(v.Unsure))}
	for _, a := range v.Agreement {
		notes = append(notes, "Two labellers "+a.String()+".")
	}
	return slices.Concat(notes, v.Caveats)
}
