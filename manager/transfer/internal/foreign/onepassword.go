package foreign

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"
)

const onePasswordFormat = "1Password 1PUX"

type onePasswordFile struct {
	Accounts []struct {
		Vaults []struct {
			Attrs struct{ Name scalar }
			Items []json.RawMessage
		}
	}
}

type onePasswordItem struct {
	Item                                           *onePasswordItem // early exports wrap each item
	State, Trashed, FavIndex, CreatedAt, UpdatedAt scalar
	Overview                                       struct {
		Title, URL scalar
		URLs       []struct{ URL scalar }
		Tags       []scalar
	}
	Details struct {
		NotesPlain, Password scalar
		LoginFields          []struct{ Name, ID, Value, Designation, FieldType scalar }
		PasswordHistory      []struct{ Value, Time scalar }
		Sections             []struct{ Fields []onePasswordField }
		DocumentAttributes   *struct{ FileName scalar }
		Passkey              any
	}
}

type onePasswordField struct {
	Title, ID scalar
	Value     map[string]any // one key, which names the type
}

func readOnePassword(text string) (*Export, error) {
	var file onePasswordFile
	if err := DecodeJSON(text, &file); err != nil {
		return nil, err
	}
	export := &Export{Format: onePasswordFormat}
	for _, account := range file.Accounts {
		for _, vault := range account.Vaults {
			convert := func(p onePasswordItem) Item { return cmp.Or(p.Item, &p).item(string(vault.Attrs.Name)) }
			if err := addItems(export, vault.Items, convert); err != nil {
				return nil, err
			}
		}
	}
	return export, nil
}

func (p *onePasswordItem) item(vault string) Item {
	it := Item{
		Title: string(p.Overview.Title), Folder: vault, Notes: string(p.Details.NotesPlain), Password: string(p.Details.Password),
		Created: p.CreatedAt.time(), Modified: p.UpdatedAt.time(),
	}
	if p.Trashed.set() || p.State == "trashed" || p.State == "deleted" {
		it.Skip = inRecycleBin
	}
	it.addURL(string(p.Overview.URL))
	for _, url := range p.Overview.URLs {
		it.addURL(string(url.URL))
	}
	for _, tag := range p.Overview.Tags {
		it.addTags(string(tag))
	}
	it.tagIf(p.FavIndex.set(), "favourite")
	it.tagIf(p.State == "archived", "archived")
	for _, field := range p.Details.LoginFields {
		switch name := string(cmp.Or(field.Name, field.ID)); {
		case field.Designation == "username":
			it.offer(&it.Username, name, string(field.Value))
		case field.Designation == "password":
			it.offer(&it.Password, name, string(field.Value))
		case field.FieldType != "B" && field.FieldType != "I": // a saved form's buttons
			it.addField(name, string(field.Value))
		}
	}
	for _, section := range p.Details.Sections {
		for _, field := range section.Fields {
			field.addTo(&it)
		}
	}
	for _, old := range p.Details.PasswordHistory {
		it.History = append(it.History, OldPassword{string(old.Value), old.Time.time()})
	}
	if document := p.Details.DocumentAttributes; document != nil {
		it.addField("file name", string(document.FileName))
		it.leaveBehind(1, "attachments")
	}
	if p.Details.Passkey != nil {
		it.leaveBehind(1, "passkeys")
	}
	return it
}

func (f onePasswordField) addTo(it *Item) {
	name := string(cmp.Or(f.Title, f.ID))
	for _, kind := range slices.Sorted(maps.Keys(f.Value)) {
		value := f.Value[kind]
		text, isText := value.(string)
		switch object, _ := value.(map[string]any); {
		case kind == "totp" && isText:
			it.offer(&it.OTP, name, text)
		case isText && (f.ID == "password" || f.ID == "credential"): // servers, routers and API keys
			it.offer(&it.Password, name, text)
		case isText && f.ID == "username":
			it.offer(&it.Username, name, text)
		case kind == "file" && value != nil:
			it.leaveBehind(1, "attachments")
		case kind == "email" && object != nil:
			it.addTree(name, object["email_address"])
		case kind == "sshKey" && object != nil:
			it.addTree(name, object["privateKey"])
		case kind == "date" && value != nil:
			if seconds, err := json.Number(fmt.Sprint(value)).Int64(); err == nil {
				value = time.Unix(seconds, 0).UTC().Format(time.DateOnly)
			}
			it.addTree(name, value)
		default:
			it.addTree(name, value)
		}
	}
}
