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

	"horcrux/manager/vault"
)

// keePassGroup is what a group hands down to all that is in it.
type keePassGroup struct {
	path   []string
	binID  string // of the file's recycle bin
	binned bool
	hidden string // the setting that hides it from KeePassXC's browser extension
}

func (x *Export) readXML(text string) error {
	documents, err := parseXML(text)
	if len(documents) > 0 && documents[0].name != "KeePassFile" {
		return errors.New(cmp.Or(xmlRefusals[documents[0].name], notKeePass))
	} else if len(documents) == 0 || err != nil {
		return cmp.Or(err, errors.New(notKeePass))
	}
	x.Format = "KeePass XML"
	for _, document := range documents {
		top := keePassGroup{binID: strings.TrimSpace(document.peek("Meta", "RecycleBinUUID"))}
		for _, root := range document.at("Root").named("Group") {
			x.bookkeeping["the name of the top group"] = true
			if err := x.readKeePassGroup(root, top); err != nil {
				return err
			}
		}
		x.discard(document, "Meta")
		x.discard(document.at("Root"), "DeletedObjects")
		x.leaveRest(document)
	}
	fillPlaceholders(x.Items)
	return nil
}

const keePassBookkeeping = "UUID IconID CustomIconUUID Times CustomData PreviousParentGroup "

// autoTypeField holds keystrokes, among which placeholders belong.
const autoTypeField = "auto-type"

func (x *Export) readKeePassGroup(group *node, in keePassGroup) error {
	if len(in.path) > maxFolderDepth {
		return fmt.Errorf("groups nest more than %d deep", maxFolderDepth)
	}
	hasBin := strings.Trim(in.binID, "A=") != "" // an ID of zeros is none
	in.binned = in.binned || hasBin && strings.TrimSpace(group.peek("UUID")) == in.binID
	in.hidden = cmp.Or(keyed(group.at("CustomData").all())["BrowserHideEntry"], in.hidden)
	folder, name, before := strings.Join(in.path, "/"), group.take("Name"), len(x.Items)
	for _, entry := range group.named("Entry") {
		it := x.newItem()
		it.folder = folder
		it.skipIf(in.binned)
		if err := it.readKeePass(entry, in); err != nil {
			return err
		}
	}
	if notes := group.take("Notes"); strings.TrimSpace(notes) != "" {
		it := x.newItem()
		it.Title, it.folder, it.Notes = "Notes on "+name, folder, notes
		it.skipIf(in.binned)
	}
	for _, child := range group.named("Group") {
		below := in
		below.path = append(in.path, child.peek("Name"))
		if err := x.readKeePassGroup(child, below); err != nil {
			return err
		}
	}
	if len(x.Items) == before && !in.binned {
		x.folders.add(folder, folder, "") // to be named as an empty one
	}
	x.discardOf("groups", group, "Tags")
	x.discard(group, keePassBookkeeping+"IsExpanded DefaultAutoTypeSequence EnableAutoType EnableSearching LastTopVisibleEntry")
	return nil
}

// keyed returns the values of an entry's strings, or the settings in its CustomData.
func keyed(pairs []*node) map[string]string {
	values := map[string]string{}
	for _, pair := range pairs {
		values[pair.peek("Key")] = pair.peek("Value")
	}
	return values
}

func (it *Item) readKeePass(entry *node, in keePassGroup) error {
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
	it.addURL(keyed(entry.named("String"))["URL"])
	standard := map[string]*string{"Title": &it.Title, "UserName": &it.Username, "Password": &it.Password, "Notes": &it.Notes, "otp": &it.TOTP}
	var otp, others []vault.Field
	for _, s := range entry.named("String") {
		field := vault.Field{Name: s.take("Key"), Value: s.take("Value"), Hidden: s.takeFlag("Value", "@ProtectInMemory")}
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
			others = append(others, field)
		}
	}
	it.readKeePassOTP(otp)
	it.readKeePassBrowserSettings(entry, in)
	for _, field := range others {
		it.addMarkedField(field.Name, field.Value, !field.Hidden && !strings.HasPrefix(field.Name, "HmacOtp-Secret"))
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
	it.keepAllBut("", entry, keePassBookkeeping+"AutoType ForegroundColor BackgroundColor QualityCheck")
	return nil
}

// readKeePassVersions reads the history, in which each version, oldest first, is a whole copy of the entry.
func (it *Item) readKeePassVersions(entry *node) {
	versions := entry.at("History").named("Entry")
	for i, version := range versions {
		old, next, replaced := keyed(version.named("String")), entry, it.Modified
		if i+1 < len(versions) {
			next, replaced = versions[i+1], it.keePassDate(versions[i+1], "LastModificationTime")
		}
		newer := keyed(next.named("String"))
		for name, value := range old {
			if value != newer[name] && name == "Password" {
				it.History = append(it.History, vault.OldPassword{Password: value, Replaced: replaced})
			} else if value != newer[name] && value != "" {
				it.oldValues = true
			}
		}
		it.export.bookkeeping["History apart from its values"] = true
		version.takeAll()
	}
}

// keePassOTPSettings respells the fields of KeePass, and of older KeePassXC versions, as KeeOtp's settings.
var keePassOTPSettings = map[string]string{
	"TimeOtp-Secret": "encoding=utf8&key", "TimeOtp-Secret-Hex": "encoding=hex&key", "TimeOtp-Secret-Base64": "encoding=base64&key",
	"TimeOtp-Secret-Base32": "key", "TOTP Seed": "key", "TimeOtp-Length": "size", "TimeOtp-Period": "step", "TimeOtp-Algorithm": "algorithm",
	"TimeOtp-Epoch": "epoch",
}

func (it *Item) readKeePassOTP(fields []vault.Field) {
	var settings []string
	for _, field := range fields {
		switch period, rest, _ := strings.Cut(field.Value, ";"); {
		case field.Value == "":
		case it.TOTP != "":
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
	it.TOTP = cmp.Or(it.TOTP, strings.Join(settings, "&"))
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
