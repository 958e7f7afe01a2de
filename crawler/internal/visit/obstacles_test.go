package visit

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
)

// These need the driver as well as the detector. FORM is a login, LINK leads to one, and TRAP must never run.
var obstacles = map[string]struct {
	page string
	want scan.Reason
	// unlinked is the page at a well-known path.
	unlinked string
}{
	"an offer with no plain way to close it": {want: scan.Submitted, page: `<main inert>FORM</main>
		<dialog id=d><h2>15% off</h2><button onclick="TRAP">Count me in</button><button onclick="TRAP">Pick a gift</button></dialog>
		<script>d.showModal(); onkeydown = (key) => key.key !== "Escape"</script>`},
	"one offer over another": {want: scan.Submitted, page: `<div id=a role=dialog COVER><h2>Our news</h2><button onclick="a.remove(); document.body.append(t.content)">×</button></div>
		<div id=b role=dialog COVER><h2>Our app</h2><button onclick="b.remove()">×</button></div><template id=t>FORM</template>TEXT`},
	"an offer in a corner": {want: scan.NoLoginFound, page: `TEXT<div role=dialog style="position:fixed;right:0;bottom:0"><p>Our news, weekly</p><button onclick="TRAP">No thanks</button></div>`},
	"a gate with boxes to tick": {want: scan.Submitted, page: `<h1>Age check</h1><label><input type=checkbox onchange="TRAP"> Our newsletter</label>
		<label><input type=checkbox onchange="go.disabled = !checked"> I am over 18</label><button id=go disabled onclick="location = '/in'">Continue</button>`},
	"scripts that wait for a person to stir": {want: scan.Submitted, page: `TEXT<p id=p></p><script>onmousemove = () => (p.innerHTML = 'LINK')</script>`},
	"a frame that loads when it is near":     {want: scan.Submitted, page: `TEXT<p style="height:9000px"></p><iframe loading=lazy src=/in></iframe><p style="height:9000px"></p>`},
	"a button that is deaf at first":         {want: scan.Submitted, page: `TEXT<button onclick="onclick = () => (location = '/in')">Log in</button>`},
	"the third of the bare icons": {want: scan.Submitted, page: `<header><button style="padding:9px"></button><button style="padding:9px"></button>
		<button style="padding:9px" onclick="p.innerHTML = 'LINK'"></button><p id=p></p></header>TEXT`},
	"a password among radio buttons": {want: scan.Submitted, page: `<h1>Sign in</h1><label><input type=radio name=way checked>Email me a code</label>
		<label><input type=radio name=way id=mine>Use my password</label><button onclick="mine.checked ? (location = '/in') : TRAP">Continue</button>`},
	"a second step that says it is loading": {want: scan.Submitted, page: `<form id=f><h1>Sign in</h1><input type=email name=user><button>Next</button></form>
		<script>f.onsubmit = () => ((f.innerHTML = "Bitte warten"), setTimeout(() => (f.outerHTML = 'FORM'), 4000), false)</script>`},
	"fields that take only slow keys": {want: scan.Submitted, page: `FORM<script>addEventListener("beforeinput", (event) => {
		const {target, data} = event, text = target.value.slice(0, target.selectionStart) + data;
		event.preventDefault();
		if (data.length === 1) setTimeout(() => target.setRangeText(text, 0, target.value.length, "end"), 10) })</script>`},
	"a disabled button beside one that mails": {want: scan.NothingSent, page: `<form><h1>Log in</h1><input name=user><input name=pass type=password>
		<button type=button disabled>Log in</button><button onclick="TRAP">Email me a link</button></form>`},
	"a disabled button behind a picture that registers": {want: scan.NothingSent, page: `<form><h1>Log in</h1><input name=user><input name=pass type=password>
		<input type=image alt=Register onclick="TRAP"><button disabled>Log in</button></form>`},
	"a form that is set for new customers": {want: scan.Submitted, page: `<form method=post onsubmit="fresh.checked && TRAP"><h1>Log in</h1><input name=user>
		<label><input type=radio name=who id=fresh checked>I am a new customer</label><label><input type=radio name=who>I have a password</label>
		<input name=pass type=password><button>Log in</button></form>`},
	"a telephone number after the address": {want: scan.SecondStepNotShown, page: `<form id=f><h1>Sign in</h1><input type=email name=user id=box><button>Next</button></form>
		<script>f.onsubmit = () => (box.type === "tel" ? TRAP : Object.assign(box, {type: "tel", name: "phone", value: ""}), false)</script>`},
	"terms to accept": {want: scan.Submitted, page: strings.Replace(plainForm, "<button>", `<label><input type=checkbox onchange="TRAP">I agree to get the newsletter</label>
		<label><input type=checkbox required>I accept the terms</label><button>`, 1)},
	"a provider's button, and a login that nothing links to": {want: scan.Submitted, page: `TEXT<button onclick="TRAP">Sign in with Google</button>`, unlinked: plainForm},
	"a required list": {want: scan.Submitted, page: strings.Replace(plainForm, "<button>", `<select required><option value="">Role<option>Staff</select><button>`, 1)},
	"a required list and terms": {want: scan.Submitted, page: strings.Replace(plainForm, "<button>", `<select required><option value="">Role<option>Staff</select>
		<label><input type=checkbox required>I accept the terms</label><button>`, 1)},
	"a username box that is no input": {want: scan.FieldNotTypeable, page: strings.Replace(plainForm, "<input name=user>", "<p contenteditable></p>", 1)},
	"a frame that submits to another host's closed path": {want: scan.Submitted, page: `FORM<iframe name=sink hidden></iframe>
		<script>onsubmit = ({target}) => Object.assign(target, {target: "sink", action: "//id.localhost:" + location.port + "/trap"})</script>`},
	"a plain frame whose parent waits for keys": {want: scan.Submitted, page: `<script>function watch(inner) {
		const button = Object.assign(inner.querySelector("button"), {disabled: true}); inner.onkeyup = () => (button.disabled = false) }</script>
		<iframe src=/in onload="watch(contentDocument)"></iframe>`},
	"a map of countries":                           {want: scan.Submitted, page: `<img src=/map.png usemap=#m><map name=m><area coords=0,0,9,9 href=/in alt=English><area coords=9,0,18,9 href=/de alt=Deutsch></map>`},
	"a form that submits where the site opted out": {want: scan.Submitted, page: strings.Replace(plainForm, "/session", "/trap", 1)},
	"a first step that submits there":              {want: scan.Robots, page: `<form method=post action=/trap><h1>Sign in</h1><input type=email name=user><button>Next</button></form>`},
	"a script that submits there":                  {want: scan.Submitted, page: `FORM<script>onsubmit = ({target}) => !fetch("/trap/in", {method: "POST", body: new FormData(target)})</script>`},
}

func TestObstacles(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	parts := strings.NewReplacer("FORM", plainForm, "LINK", "<a href=/in>Log in</a>", "TRAP", "fetch('/trap')",
		"COVER", `style="position:fixed;inset:0;background:white"`, "TEXT", "<p>"+strings.Repeat("Tomatoes. ", 40)+"</p>")
	delivering := b.method(t, func(s *scan.Settings) { s.Deliver = true })
	together(t, slices.Sorted(maps.Keys(obstacles)), func(t *testing.T, name string) {
		url, asked := servePages(t, map[string]string{
			"/": parts.Replace(obstacles[name].page), "/in": plainForm, "/login": obstacles[name].unlinked,
			"/robots.txt": "User-agent: SwapScan\nDisallow: /trap",
		})
		r := b.visitBy(t, delivering, scan.Site{URL: url + "/"})
		wantReason(t, r, obstacles[name].want)
		if r.Status == scan.Tested && r.Verdict.Result != analyze.Compatible {
			t.Errorf("the verdict is %s", r.Verdict.Result)
		}
		if slices.ContainsFunc(asked(), func(path string) bool { return strings.HasPrefix(path, "/trap") }) {
			t.Error("touched what must be left alone")
		}
	})
}
