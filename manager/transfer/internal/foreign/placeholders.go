package foreign

import (
	"net/url"
	"slices"
	"strings"

	"horcrux/internal/text/lazy"
	"horcrux/manager/vault"
)

// KeePass replaces {USERNAME}, {S:NAME}, {REF:P@T:Title} and the like whenever it shows or copies
// a value. Where KeePass and KeePassXC differ, this file does as keepassxc-cli does.

const maxPlaceholderDepth = 10

var (
	inBraces         = lazy.Regexp(`\{[^}]+\}`)
	keePassReference = lazy.Regexp(`^REF:(?i:([TUPANI])@([TUPANIO])):(.+)$`)
	// anyPlaceholder also matches those whose value changes, or that only KeePass itself knows.
	anyPlaceholder = lazy.Regexp(`(?i)\{(REF:|S:|URL:|T-CONV:|T-REPLACE-RX:|DT_|DB_|(TITLE|USERNAME|PASSWORD|URL|NOTES|UUID|TOTP|TIMEOTP|HMACOTP)\})`)
	// referenceLetters are what a reference calls the standard fields.
	referenceLetters = map[string]string{"TITLE": "T", "USERNAME": "U", "PASSWORD": "P", "URL": "A", "NOTES": "N"}
)

// keePassValues are an entry's values as they were written.
type keePassValues struct {
	standard map[string]string // by their letter
	custom   []vault.Field
}

type placeholders struct {
	// first holds the first entry with each letter and value. O is any custom field.
	first map[[2]string]*keePassValues
	// budget bounds the text that is put in, since references can multiply it at every step.
	budget int
}

// fillPlaceholders gives the items the values that KeePass shows. A value that cannot be filled
// in completely stays as it was written, and no secret goes into a title, URL or note.
func fillPlaceholders(items []*Item) {
	p := placeholders{first: map[[2]string]*keePassValues{}, budget: MaxBytes}
	written := make([]*keePassValues, len(items))
	for i, it := range items {
		written[i] = p.remember(it)
	}
	for i, it := range items {
		fill := func(name string, value *string, takesSecrets bool) (changed bool) {
			filled, complete := p.fill(*value, written[i], takesSecrets, 0)
			if !complete {
				it.warnf("the %s has a KeePass reference or placeholder that was kept as written", name)
				return false
			}
			changed, *value = filled != *value, filled
			return changed
		}
		fill("title", &it.Title, false)
		fill("username", &it.Username, true)
		fill("password", &it.Password, true)
		fill("note", &it.Notes, false)
		for u := range it.URLs {
			fill("URL", &it.URLs[u], false)
		}
		for f := range it.Fields {
			if field := &it.Fields[f]; field.Name != autoTypeField && fill("value of a field", &field.Value, true) {
				field.Hidden = true
			}
		}
	}
}

func (p *placeholders) remember(it *Item) *keePassValues {
	values := &keePassValues{custom: slices.Clone(it.Fields), standard: map[string]string{
		"T": it.Title, "U": it.Username, "P": it.Password, "N": it.Notes, "I": it.keePassID,
	}}
	if len(it.URLs) > 0 {
		values.standard["A"] = it.URLs[0]
	}
	index := func(letter, value string) {
		if key := [2]string{letter, value}; p.first[key] == nil {
			p.first[key] = values
		}
	}
	for letter, value := range values.standard {
		index(letter, value)
	}
	for _, field := range values.custom {
		index("O", field.Value)
	}
	return values
}

func (p *placeholders) fill(text string, own *keePassValues, takesSecrets bool, depth int) (_ string, complete bool) {
	complete = true
	text = inBraces().ReplaceAllStringFunc(text, func(braced string) (value string) {
		if !complete || !anyPlaceholder().MatchString(braced) {
			return braced
		}
		value, complete = p.valueOf(braced[1:len(braced)-1], own, takesSecrets, depth+1)
		return value
	})
	return text, complete
}

func (p *placeholders) valueOf(name string, own *keePassValues, takesSecrets bool, depth int) (value string, found bool) {
	urlPart := ""
	if part, isPart := strings.CutPrefix(strings.ToUpper(name), "URL:"); isPart {
		name, urlPart = "URL", part
	}
	source, field := p.find(name, own)
	const stepCost = 64
	p.budget -= len(field.Value) + stepCost
	if source == nil || depth > maxPlaceholderDepth || p.budget < 0 {
		return "", false
	}
	if field.Hidden && !takesSecrets {
		return "", false
	}
	value, found = p.fill(field.Value, source, takesSecrets, depth)
	if found && urlPart != "" {
		return partOfURL(value, urlPart)
	}
	return value, found
}

// find returns the field that a placeholder names, and its entry, which is nil if there is none.
func (p *placeholders) find(name string, own *keePassValues) (*keePassValues, vault.Field) {
	if custom, isCustom := strings.CutPrefix(name, "S:"); isCustom {
		if i := slices.IndexFunc(own.custom, func(f vault.Field) bool { return f.Name == custom }); i >= 0 {
			return own, own.custom[i]
		}
	}
	source, letter := own, referenceLetters[strings.ToUpper(name)]
	if match := keePassReference().FindStringSubmatch(name); match != nil {
		searchIn, text := strings.ToUpper(match[2]), match[3]
		if searchIn == "I" {
			text = strings.ToLower(text)
		}
		source, letter = p.first[[2]string{searchIn, text}], strings.ToUpper(match[1])
	}
	if source == nil || letter == "" {
		return nil, vault.Field{}
	}
	return source, vault.Field{Value: source.standard[letter], Hidden: letter == "P"}
}

func partOfURL(address, part string) (value string, found bool) {
	u, err := url.Parse(address)
	if err != nil || part == "PORT" && u.Port() == "" { // for which KeePassXC shows -1
		return "", false
	}
	password, _ := u.User.Password()
	value, found = map[string]string{
		"SCM": u.Scheme, "SCHEME": u.Scheme, "HOST": u.Hostname(), "PORT": u.Port(), "PATH": u.Path, "QUERY": u.RawQuery,
		"FRAGMENT": u.Fragment, "USERINFO": u.User.String(), "USERNAME": u.User.Username(), "PASSWORD": password,
	}[part]
	return value, found
}
