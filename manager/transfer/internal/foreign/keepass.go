package foreign

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"
)

// xmlRefusals say what a file seems to be, by its top element.
var xmlRefusals = map[string]string{
	"database":       "this seems to be KeePassX's or SafeInCloud's XML: export a CSV file, or open the database in KeePassXC and save it as .kdbx",
	"pwlist":         "this seems to be KeePass 1's XML: export a CSV file instead",
	"passwordsafe":   "this seems to be Password Safe's XML: choose File > Export To > Plain Text (tab separated)",
	"revelationdata": "this seems to be Revelation's XML: export it as CSV",
	"FPM":            "this seems to be the XML of Figaro's Password Manager: open it in a manager that exports CSV",
	"html":           "this is a web page: export a CSV file, and do not save it from the browser's window",
}

type keePassReader struct {
	*Export
	recycleBin string
}

// keePassGroup is what a group hands down to all that is in it.
type keePassGroup struct {
	path   []string
	binned bool
	hidden bool // from KeePassXC's browser extension
}

func readXML(text string) (*Export, error) {
	documents, err := parseXML(text)
	if len(documents) == 0 || documents[0].name != "KeePassFile" {
		advice := "this is XML, but not KeePass 2's: export a CSV file instead"
		if len(documents) > 0 {
			advice = cmp.Or(xmlRefusals[documents[0].name], advice)
		}
		return nil, errors.New(advice)
	}
	if err != nil {
		return nil, err
	}
	r := keePassReader{Export: &Export{Format: "KeePass XML"}}
	for _, document := range documents {
		r.recycleBin = strings.TrimSpace(document.peek("Meta", "RecycleBinUUID"))
		for _, root := range document.at("Root").named("Group") {
			r.ignore("the name of the top group")
			if err := r.walk(root, keePassGroup{}); err != nil {
				return nil, err
			}
		}
		r.discard(document, "Meta")
		r.discard(document.at("Root"), "DeletedObjects")
		r.leaveRest(document)
	}
	fillPlaceholders(r.Items)
	return r.finish()
}

const keePassBookkeeping = "UUID IconID CustomIconUUID Times CustomData PreviousParentGroup "

// autoTypeField holds keystrokes, among which placeholders belong.
const autoTypeField = "auto-type"

func (r *keePassReader) walk(group *node, in keePassGroup) error {
	if len(in.path) > maxFolderDepth {
		return fmt.Errorf("groups nest more than %d deep", maxFolderDepth)
	}
	hasBin := strings.Trim(r.recycleBin, "A=") != "" // an ID of zeros is none
	in.binned = in.binned || hasBin && strings.TrimSpace(group.peek("UUID")) == r.recycleBin
	in.hidden = isHiddenFromBrowser(group, in.hidden)
	folder, name, before := strings.Join(in.path, "/"), group.take("Name"), len(r.Items)
	for _, entry := range group.named("Entry") {
		it := r.newItem()
		it.Folder, it.neverFill = folder, isHiddenFromBrowser(entry, in.hidden)
		it.skipIf(in.binned)
		if err := it.readKeePass(entry); err != nil {
			return err
		}
	}
	if notes := group.take("Notes"); strings.TrimSpace(notes) != "" {
		it := r.newItem()
		it.Title, it.Folder, it.Notes = "Notes on "+name, folder, notes
		it.skipIf(in.binned)
	}
	for _, child := range group.named("Group") {
		below := in
		below.path = append(in.path, child.peek("Name"))
		if err := r.walk(child, below); err != nil {
			return err
		}
	}
	if len(r.Items) == before && folder != "" && !in.binned {
		r.emptyFolders = append(r.emptyFolders, folder)
	}
	r.discardOf("groups", group, "Tags")
	r.discard(group, keePassBookkeeping+"IsExpanded DefaultAutoTypeSequence EnableAutoType EnableSearching LastTopVisibleEntry")
	return nil
}

// keePassStrings returns the values of an entry or of one of its versions.
func keePassStrings(entry *node) map[string]string {
	values := map[string]string{}
	for _, s := range entry.named("String") {
		values[s.peek("Key")] = s.peek("Value")
	}
	return values
}

func (it *Item) readKeePass(entry *node) error {
	if id, err := base64.StdEncoding.DecodeString(entry.peek("UUID")); err == nil {
		it.keePassID = hex.EncodeToString(id)
	}
	it.Created, it.Modified = it.keePassDate(entry, "CreationTime"), it.keePassDate(entry, "LastModificationTime")
	it.readKeePassVersions(entry)
	if entry.takeFlag("Times", "Expires") {
		if expiry := it.keePassDate(entry, "ExpiryTime"); !expiry.IsZero() {
			it.addMarkedField("expires", expiry.Format(time.DateOnly), true)
		}
	}
	it.addURL(keePassStrings(entry)["URL"])
	standard := map[string]*string{"Title": &it.Title, "UserName": &it.Username, "Password": &it.Password, "Notes": &it.Notes, "otp": &it.OTP}
	var otp, others []Field
	for _, s := range entry.named("String") {
		field := Field{s.take("Key"), s.take("Value"), !s.takeFlag("Value", "@ProtectInMemory")}
		switch encrypted := s.takeFlag("Value", "@Protected"); {
		case encrypted && field.Value != "":
			return errors.New("the passwords in this XML are still encrypted: import the .kdbx file itself")
		case standard[field.Name] != nil:
			it.offer(standard[field.Name], field.Name, field.Value)
		case field.Name == "URL":
			it.addURL(field.Value)
		case strings.HasPrefix(field.Name, "KP2A_URL"):
			it.addKeePassURL(field.Value)
		case strings.HasPrefix(field.Name, "TimeOtp-") || field.Name == "TOTP Seed" || field.Name == "TOTP Settings":
			otp = append(otp, field)
		default:
			field.Visible = field.Visible && !strings.HasPrefix(field.Name, "HmacOtp-Secret")
			others = append(others, field)
		}
	}
	it.readKeePassOTP(otp)
	it.readKeePassBrowserSettings(entry)
	for _, field := range others {
		it.addMarkedField(field.Name, field.Value, field.Visible)
	}
	it.addTags(strings.FieldsFunc(entry.take("Tags"), isTagSeparator)...)
	// People write PINs into what KeePass types for them.
	it.addField(autoTypeField, entry.take("AutoType", "DefaultSequence"))
	for _, window := range entry.at("AutoType").named("Association") {
		it.addField(autoTypeField, window.take("KeystrokeSequence"))
	}
	attachments := entry.named("Binary")
	for _, attachment := range attachments {
		attachment.takeAll()
	}
	it.leaveBehind(len(attachments), "attachments")
	it.export.discard(entry, keePassBookkeeping+"AutoType ForegroundColor BackgroundColor QualityCheck")
	it.keepRest("", entry)
	return nil
}

// readKeePassVersions reads the history, in which each version, oldest first, is a whole copy of the entry.
func (it *Item) readKeePassVersions(entry *node) {
	versions, hadOtherValues := entry.at("History").named("Entry"), false
	for i, version := range versions {
		old, next, replaced := keePassStrings(version), entry, it.Modified
		if i+1 < len(versions) {
			next, replaced = versions[i+1], it.keePassDate(versions[i+1], "LastModificationTime")
		}
		newer := keePassStrings(next)
		for name, value := range old {
			if value != newer[name] && name == "Password" {
				it.History = append(it.History, OldPassword{value, replaced})
			} else if value != newer[name] && value != "" {
				hadOtherValues = true
			}
		}
	}
	for _, version := range versions {
		it.export.ignore("History apart from its values")
		version.takeAll()
	}
	if hadOtherValues {
		it.export.oldValues++
	}
}

// keePassOTPSettings respells the fields of KeePass, and of older KeePassXC versions, as KeeOtp's settings.
var keePassOTPSettings = map[string]string{
	"TimeOtp-Secret": "encoding=utf8&key", "TimeOtp-Secret-Hex": "encoding=hex&key", "TimeOtp-Secret-Base64": "encoding=base64&key",
	"TimeOtp-Secret-Base32": "key", "TOTP Seed": "key", "TimeOtp-Length": "size", "TimeOtp-Period": "step", "TimeOtp-Algorithm": "algorithm",
	"TimeOtp-Epoch": "epoch",
}

func (it *Item) readKeePassOTP(fields []Field) {
	var settings []string
	for _, field := range fields {
		switch period, rest, _ := strings.Cut(field.Value, ";"); {
		case field.Value == "":
		case it.OTP != "":
			it.addField(field.Name, field.Value)
		case field.Name == "TOTP Settings":
			digits, more, _ := strings.Cut(rest, ";")
			settings = append(settings, "step="+escapeSetting(period), "size="+escapeSetting(digits))
			if !isURL(more) { // a time server has no bearing
				settings = append(settings, "algorithm="+escapeSetting(more))
			}
		case keePassOTPSettings[field.Name] == "":
			it.addField(field.Name, field.Value)
		default:
			settings = append(settings, keePassOTPSettings[field.Name]+"="+escapeSetting(field.Value))
		}
	}
	it.OTP = cmp.Or(it.OTP, strings.Join(settings, "&"))
}

func escapeSetting(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// keePassDate also reads KDBX 4's form: seconds since the year 1, little-endian, in base64.
func (it *Item) keePassDate(entry *node, name string) time.Time {
	text := entry.take("Times", name)
	if raw, err := base64.StdEncoding.DecodeString(text); err == nil && len(raw) == 8 {
		text = fmt.Sprint(max(0, int64(binary.LittleEndian.Uint64(raw))+time.Time{}.Unix()))
	}
	return it.date(name, text)
}
