// Package onepage puts a style sheet and a script into an HTML template, under a policy that allows no others.
package onepage

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"html/template"
	"strings"
)

// Funcs returns the template functions style, script and policy. The last is
// a Content-Security-Policy that holds should escaping ever fail, with any further directives.
func Funcs(style, script string, directives ...string) template.FuncMap {
	// A browser hashes these line ends, whatever git did to them.
	style, script = strings.ReplaceAll(style, "\r\n", "\n"), strings.ReplaceAll(script, "\r\n", "\n")
	policy := fmt.Sprintf("default-src 'none'; style-src 'sha256-%s'; script-src 'sha256-%s'; base-uri 'none'; form-action 'none'", digest(style), digest(script))
	return template.FuncMap{
		"style":  func() template.CSS { return template.CSS(style) },
		"script": func() template.JS { return template.JS(script) },
		"policy": func() string { return strings.Join(append([]string{policy}, directives...), "; ") },
	}
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return base64.StdEncoding.EncodeToString(sum[:])
}
