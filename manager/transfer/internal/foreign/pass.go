package foreign

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"path"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/text/delimited"
	"horcrux/internal/text/lazy"
	"horcrux/internal/text/textfile"
	"horcrux/manager/vault"
)

// PassFile is one decrypted file of a pass or gopass store.
type PassFile struct {
	Name    string // its path in the store, with slashes and without the extension
	Content []byte
	Err     error // why it could not be decrypted
}

// ReadPass reads a store's files, and is told how many others were in it.
func ReadPass(files []PassFile, otherFiles int, opts Options) (*Export, error) {
	x := newExport()
	x.Format, x.Encrypted = "pass store", true
	for _, file := range files {
		it, filed := x.newItem(), entry.FromPath(file.Name)
		it.Where, it.Title, it.Tags = file.Name, filed.Title, filed.Tags
		text, guessed, err := textfile.Decode(file.Content, opts.Encoding)
		switch {
		case file.Err != nil:
			it.Skip = file.Err.Error()
		case bytes.ContainsRune(file.Content, 0) || guessed != "" && strings.ContainsFunc(text, isBinary):
			it.addField("base64", base64.StdEncoding.EncodeToString(file.Content))
			it.warnf("the file is not text, and was kept in the field base64")
		case err != nil:
			return nil, err
		default:
			it.readPassText(text, filed.Username)
			it.checkEncoding(guessed)
		}
		if it.Username == "" && it.isFiledBySite(file.Name) {
			it.Username = filed.Title
		}
		if it.Username = cmp.Or(it.Username, filed.Username); len(it.URLs) == 0 {
			it.URLs = filed.URLs
		}
	}
	if otherFiles > 0 {
		x.leaveOutf("files and linked folders of the store that are no entries were not imported (%d)", otherFiles)
	}
	return x.finish()
}

// isFiledBySite reports whether a file's folder is named after its URL, as in forge/ada for forge.example.
func (it *Item) isFiledBySite(name string) bool {
	return slices.ContainsFunc(it.Sites(), func(key string) bool {
		brand, _, _ := strings.Cut(key, ".")
		return strings.EqualFold(path.Base(path.Dir(name)), brand) && !strings.Contains(strings.ToLower(path.Base(name)), brand)
	})
}

func isBinary(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }

// A label is a few words. Without a space after the colon, only the parts of a login count as one.
var passLabel = lazy.Regexp(`^([\pL\pN][\pL\pN_.-]*(?: [\pL\pN_.-]+){0,3}):( ?)(.+)$`)

// readPassText follows the custom of pass: the password on the first line, and "label: value" lines among the notes below.
// The username is that of a line so labelled, or else the one in the file's name, or else an email address.
func (it *Item) readPassText(text, fileUsername string) {
	text = strings.TrimSuffix(strings.ReplaceAll(text, "\r\n", "\n"), "\n")
	if isDocument(text) {
		it.Password = text
		return
	}
	first, body, _ := strings.Cut(text, "\n")
	switch {
	case isOTPURI(first):
		it.TOTP = first
	case first == "GOPASS-SECRET-1.0": // whose password is among the labelled lines
	case first == "---" || startsWithLabel(text):
		body = text
	default:
		it.Password = first
	}
	body, labels, values := cutYAML(body)
	var notes []string
	inKey := false
	for line := range strings.SplitSeq(body, "\n") {
		inKey = strings.HasPrefix(line, "-----BEGIN ") || inKey && !strings.HasPrefix(line, "-----END ")
		switch match := passLabel().FindStringSubmatch(line); {
		case inKey:
			notes = append(notes, line)
		case isOTPURI(line):
			labels, values = append(labels, "otpauth"), append(values, line)
		case isWebAddress(line) && !strings.Contains(line, " ") && len(it.URLs) == 0:
			it.addURL(line)
		case match != nil && columnNamed(match[1]).role == roleNotes:
			notes = append(notes, match[3])
		case match != nil && (match[2] != "" || columnNamed(match[1]).role.isLoginPart()):
			labels, values = append(labels, match[1]), append(values, match[3])
		default:
			notes = append(notes, line)
		}
	}
	it.Notes = strings.Trim(strings.Join(notes, "\n"), "\n")
	for _, c := range parseHeader(labels) {
		value := values[c.index]
		if c.folded == "otpauth" && strings.HasPrefix(value, "//") { // as gopass writes it
			value = "otpauth:" + value
		}
		if c.role == roleUsername && c.preference >= columnNamed("email").preference {
			it.Username = cmp.Or(it.Username, fileUsername)
		}
		it.addLabelled(c.name, value, false)
	}
	it.checkFirstLine()
}

// isDocument reports a key, a JSON document or one of gopass's attachments, each of which is a secret as a whole.
func isDocument(text string) bool {
	isJSON := strings.HasPrefix(text, "{") && json.Valid([]byte(text))
	return isJSON || strings.HasPrefix(text, "-----BEGIN ") || strings.HasPrefix(text, "Content-Disposition: ")
}

// startsWithLabel reports whether the first line is no password: it names a part of
// a login, or it has some other label and a later line names the password.
func startsWithLabel(text string) bool {
	lines := strings.Split(text, "\n")
	roleOf := func(line string) role {
		label, _, _ := strings.Cut(line, ": ")
		return columnNamed(label).role
	}
	if match := passLabel().FindStringSubmatch(lines[0]); match == nil || match[2] == "" {
		return false
	}
	first := roleOf(lines[0])
	return first == roleTitle || first.isLoginPart() || slices.ContainsFunc(lines, func(line string) bool { return roleOf(line) == rolePassword })
}

// checkFirstLine warns where a file does not seem to follow the custom.
func (it *Item) checkFirstLine() {
	switch {
	case strings.HasPrefix(it.Password, "gopass://"):
		it.warnf("the password is a gopass reference to another entry, and was kept as written")
	case slices.ContainsFunc(it.Fields, func(f vault.Field) bool { return delimited.Fold(f.Name) == "password" }):
		it.warnf("a line that is labelled as the password differs from the first, and was kept as a field")
	}
}

// yamlPair is a key at the margin, with the rest of its line and the lines that are indented or listed below it.
var yamlPair = lazy.Regexp(`(?m)^([^\s#:-][^:\n]*):((?: .*)?(?:\n+(?:[ \t]|- ).*)*)$\n?`)

// cutYAML takes the pairs out of the YAML part that gopass writes below a line of dashes.
func cutYAML(body string) (rest string, labels, values []string) {
	before, document, _ := strings.Cut("\n"+body, "\n---\n")
	if yaml.Unmarshal([]byte(document), new(yaml.Node)) != nil {
		return body, nil, nil
	}
	for _, pair := range yamlPair().FindAllStringSubmatch(document, -1) {
		labels, values = append(labels, pair[1]), append(values, yamlValue(pair[2]))
	}
	if labels == nil {
		return body, nil, nil
	}
	return before + "\n" + yamlPair().ReplaceAllString(document, ""), labels, values
}

// yamlValue decodes a string in quotes or a block. Anything else stays as it is spelled, since a # may be part of a secret.
func yamlValue(text string) string {
	var pair map[string]yaml.Node
	if yaml.Unmarshal([]byte("key:"+text), &pair) == nil {
		const decoded = yaml.SingleQuotedStyle | yaml.DoubleQuotedStyle | yaml.LiteralStyle | yaml.FoldedStyle
		if value := pair["key"]; value.Style&decoded != 0 && value.LineComment == "" {
			return value.Value
		}
	}
	return strings.TrimPrefix(strings.TrimLeft(text, " "), "\n")
}
