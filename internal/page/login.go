package page

import (
	"slices"

	"horcrux/detect"
)

// Choice finds the best login that a person can see among the frames that it is shown.
type Choice struct {
	// Form is nil until a frame has a login.
	Form *detect.Form
}

// Consider reports whether a frame holds a better login than those before it.
// One with a password beats a first step, and a form that leads only to a magic
// link or a passkey is no login: submitting it would send mail or open a prompt.
func (c *Choice) Consider(frame detect.Page) (better bool) {
	passwordless := slices.Contains(frame.Barriers, detect.MagicLink) || slices.Contains(frame.Barriers, detect.Passkey)
	for i, form := range frame.Forms {
		complete := form.Password != nil
		if form.Kind != detect.Login || form.Hidden || !complete && (form.Username == nil || passwordless) {
			continue
		}
		if c.Form == nil || complete && c.Form.Password == nil || complete == (c.Form.Password != nil) && form.Score > c.Form.Score {
			c.Form, better = &frame.Forms[i], true
		}
	}
	return better
}
