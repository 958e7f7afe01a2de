package foreign

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"horcrux/internal/lazy"
)

type keePassFile struct {
	XMLName    xml.Name       `xml:"KeePassFile"`
	RecycleBin string         `xml:"Meta>RecycleBinUUID"`
	Roots      []keePassGroup `xml:"Root>Group"`
}

type keePassGroup struct {
	UUID, Name string
	Entries    []keePassEntry `xml:"Entry"`
	Groups     []keePassGroup `xml:"Group"`
}

type keePassEntry struct {
	UUID, Tags string
	Created    string         `xml:"Times>CreationTime"`
	Modified   string         `xml:"Times>LastModificationTime"`
	Binaries   []struct{}     `xml:"Binary"`
	History    []keePassEntry `xml:"History>Entry"`
	Strings    []struct {
		Key   string
		Value struct {
			Text            string `xml:",chardata"`
			Protected       string `xml:",attr"`
			ProtectInMemory string `xml:",attr"`
		}
	} `xml:"String"`
}

const maxFolderDepth = 64

// keePassReader gathers entries first, since one may refer to a later one.
type keePassReader struct {
	recycleBin string
	items      []Item
	byUUID     map[string]keePassEntry
}

func readKeePass(text string) (*Export, error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	// The text is UTF-8 by now, whatever it declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var file keePassFile
	if err := decoder.Decode(&file); err != nil {
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok && file.XMLName.Local != "" {
			return nil, fmt.Errorf("line %d: the XML is malformed or cut short", syntax.Line)
		}
		return nil, errors.New("not a KeePass 2 XML export: export as KeePass XML (2.x) or CSV, and do not save it as a web page")
	}
	r := keePassReader{recycleBin: strings.TrimSpace(file.RecycleBin), byUUID: map[string]keePassEntry{}}
	for _, root := range file.Roots {
		if err := r.walk(root, nil, false); err != nil {
			return nil, err
		}
	}
	for i := range r.items {
		it := &r.items[i]
		it.Username, it.Password = r.resolve(it.Username), r.resolve(it.Password)
		it.checkReferences()
	}
	return &Export{Format: "KeePass XML", Items: r.items}, nil
}

func (r *keePassReader) walk(group keePassGroup, path []string, binned bool) error {
	if len(path) > maxFolderDepth {
		return fmt.Errorf("groups nest more than %d deep", maxFolderDepth)
	}
	binned = binned || strings.Trim(r.recycleBin, "A=") != "" && strings.TrimSpace(group.UUID) == r.recycleBin
	folder := strings.Join(path, "/")
	for _, entry := range group.Entries {
		if entry.encrypted() {
			return errors.New("the passwords in this XML are still encrypted: in KeePassXC choose Database > Export > XML File")
		}
		it := entry.item()
		it.Where, it.Folder = fmt.Sprintf("item %d", len(r.items)+1), folder
		if binned {
			it.Skip = inRecycleBin
		}
		r.items = append(r.items, it)
		if id, err := base64.StdEncoding.DecodeString(entry.UUID); err == nil {
			r.byUUID[hex.EncodeToString(id)] = entry
		}
	}
	for _, child := range group.Groups {
		if err := r.walk(child, append(path, child.Name), binned); err != nil {
			return err
		}
	}
	return nil
}

func (e keePassEntry) encrypted() bool {
	for _, s := range e.Strings {
		if strings.EqualFold(s.Value.Protected, "true") && s.Value.Text != "" {
			return true
		}
	}
	return false
}

func (e keePassEntry) get(key string) string {
	for _, s := range e.Strings {
		if s.Key == key {
			return s.Value.Text
		}
	}
	return ""
}

func (e keePassEntry) item() Item {
	it := Item{Created: keePassTime(e.Created), Modified: keePassTime(e.Modified), OTP: e.otp()}
	standard := map[string]*string{"Title": &it.Title, "UserName": &it.Username, "Password": &it.Password, "Notes": &it.Notes, "otp": &it.OTP}
	it.addURL(e.get("URL"))
	for _, s := range e.Strings {
		switch field := standard[s.Key]; {
		case field != nil:
			it.offer(field, s.Key, s.Value.Text)
		case s.Key == "URL" || strings.HasPrefix(s.Key, "KP2A_URL"):
			it.addURL(s.Value.Text)
		default:
			it.addMarkedField(s.Key, s.Value.Text, !isSet(s.Value.ProtectInMemory))
		}
	}
	it.addTags(strings.FieldsFunc(e.Tags, isTagSeparator)...)
	it.leaveBehind(len(e.Binaries), "attachments")
	// Each version, oldest first, is a whole copy of the entry.
	for i, version := range e.History {
		next := e
		if i+1 < len(e.History) {
			next = e.History[i+1]
		}
		if old := version.get("Password"); old != next.get("Password") {
			it.History = append(it.History, OldPassword{old, keePassTime(next.Modified)})
		}
	}
	return it
}

// otp builds a URI from KeePass's own TOTP fields, or from those of older KeePassXC versions.
func (e keePassEntry) otp() string {
	secret := cmp.Or(e.get("TimeOtp-Secret-Base32"), e.get("TOTP Seed"))
	if secret == "" || e.get("otp") != "" {
		return ""
	}
	period, digits, _ := strings.Cut(e.get("TOTP Settings"), ";")
	digits, _, _ = strings.Cut(digits, ";")
	return "otpauth://totp/?" + url.Values{
		"secret":    {secret},
		"period":    {cmp.Or(e.get("TimeOtp-Period"), period, "30")},
		"digits":    {cmp.Or(e.get("TimeOtp-Length"), digits, "6")},
		"algorithm": {cmp.Or(strings.NewReplacer("HMAC", "", "-", "").Replace(e.get("TimeOtp-Algorithm")), "SHA1")},
	}.Encode()
}

// keePassTime also reads KDBX 4's form: seconds since the year 1, little-endian, in base64.
func keePassTime(text string) time.Time {
	if raw, err := base64.StdEncoding.DecodeString(text); err == nil && len(raw) == 8 {
		text = fmt.Sprint(int64(binary.LittleEndian.Uint64(raw)) + time.Time{}.Unix())
	}
	return parseTime(text)
}

// A cloned entry takes its username and password from the original by UUID.
var keePassReference = lazy.Regexp(`(?i)^\{REF:([UP])@I:([0-9A-F]{32})\}$`)

func (r *keePassReader) resolve(value string) string {
	const maxHops = 10
	for range maxHops {
		match := keePassReference().FindStringSubmatch(value)
		if match == nil {
			break
		}
		target, ok := r.byUUID[strings.ToLower(match[2])]
		if !ok {
			break
		}
		value = target.get(map[string]string{"U": "UserName", "P": "Password"}[strings.ToUpper(match[1])])
	}
	return value
}

func (it *Item) checkReferences() {
	if strings.Contains(strings.ToUpper(it.Username+it.Password), "{REF:") {
		it.warnf("the username or password is a KeePass reference to another entry, and was kept as written")
	}
}
