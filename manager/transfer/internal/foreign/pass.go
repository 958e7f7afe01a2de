package foreign

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/text/lazy"
)

// PassFile is one decrypted file of a pass or gopass store.
type PassFile struct {
	Name    string // its path in the store, with slashes and without the extension
	Content []byte
	Err     error // why it could not be decrypted
}

// ReadPass reads a store's files, and is told how many others were in it.
func ReadPass(files []PassFile, otherFiles int, opts Options) (*Export, error) {
	x := &Export{Format: "pass store", Encrypted: true}
	for _, file := range files {
		it, filed := x.newItem(), entry.FromPath(file.Name)
		it.Where, it.Title, it.Tags = file.Name, filed.Title, filed.Tags
		text, guessed, err := Text(file.Content, opts.Encoding)
		switch {
		case err != nil:
			return nil, err
		case file.Err != nil:
			it.Skip = file.Err.Error()
		case bytes.ContainsRune(file.Content, 0) || guessed != "" && strings.ContainsFunc(text, isBinary):
			it.addField("base64", base64.StdEncoding.EncodeToString(file.Content))
			it.warnf("the file is not text, and was kept in the field base64")
		default:
			it.readPassText(text)
			it.checkEncoding(guessed)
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

func isBinary(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }

// A label is a few words. Without a space after the colon, only the parts of a login count as one.
var passLabel = lazy.Regexp(`^([\pL\pN][\pL\pN_.-]*(?: [\pL\pN_.-]+){0,3}):( ?)(.+)$`)

// readPassText follows the custom of pass: the password on the first line, and "label: value" lines among the notes below.
func (it *Item) readPassText(text string) {
	text = strings.TrimSuffix(strings.ReplaceAll(text, "\r\n", "\n"), "\n")
	// A key, a document or one of gopass's attachments is a secret as a whole.
	if strings.HasPrefix(text, "-----BEGIN ") || strings.HasPrefix(text, "{") && json.Valid([]byte(text)) || strings.HasPrefix(text, "Content-Disposition: ") {
		it.Password = text
		return
	}
	first, body, _ := strings.Cut(text, "\n")
	if isOTPURI(first) {
		it.OTP = first
	} else if first != "GOPASS-SECRET-1.0" { // whose password is among the labelled lines
		it.Password = first
	}
	var labels, values, notes []string
	if before, document, found := strings.Cut("\n"+body, "\n---\n"); found {
		if labels, values = flatYAML(document); labels != nil {
			body = strings.TrimPrefix(before, "\n")
		}
	}
	inKey := false
	for line := range strings.SplitSeq(body, "\n") {
		inKey = strings.HasPrefix(line, "-----BEGIN ") || inKey && !strings.HasPrefix(line, "-----END ")
		switch match := passLabel().FindStringSubmatch(line); {
		case inKey:
			notes = append(notes, line)
		case isOTPURI(line):
			labels, values = append(labels, "otpauth"), append(values, line)
		case isURL(line) && strings.HasPrefix(line, "http") && !strings.Contains(line, " ") && len(it.URLs) == 0:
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
		it.addLabelled(c.name, value, false)
	}
}

// flatYAML returns the pairs of gopass's YAML part as they are spelled, or none unless it is only such pairs.
func flatYAML(text string) (labels, values []string) {
	var document yaml.Node
	if strings.Contains(text, "#") || strings.Contains(text, "\n---") { // a comment or a second document would be lost
		return nil, nil
	}
	if yaml.Unmarshal([]byte(text), &document) != nil || len(document.Content) != 1 || document.Content[0].Kind != yaml.MappingNode {
		return nil, nil
	}
	for pair := range slices.Chunk(document.Content[0].Content, 2) {
		if pair[0].Kind != yaml.ScalarNode || pair[1].Kind != yaml.ScalarNode || pair[1].Anchor != "" || pair[1].Style&yaml.TaggedStyle != 0 {
			return nil, nil
		}
		labels, values = append(labels, pair[0].Value), append(values, pair[1].Value)
	}
	return labels, values
}
