package foreign

import (
	"encoding/json"
	"errors"
)

type bitwardenFile struct {
	Encrypted            scalar
	Folders, Collections []struct{ ID, Name scalar }
	Items                []json.RawMessage
}

type bitwardenItem struct {
	Name, Notes, FolderID, Favorite                       scalar
	CreationDate, RevisionDate, DeletedDate, ArchivedDate scalar
	CollectionIDs                                         []scalar
	Fields                                                []struct{ Name, Value, Type scalar }
	PasswordHistory                                       []struct{ Password, LastUsedDate scalar }
	Attachments                                           []json.RawMessage
	Card, Identity, SSHKey                                any
	Login                                                 struct {
		Username, Password, TOTP, PasswordRevisionDate scalar
		URIs                                           []struct{ URI, Match scalar }
		Fido2Credentials                               []json.RawMessage
	}
}

const bitwardenText = "0" // a type of field

// Bitwarden's ways of matching a URI that must not become a site to fill.
var bitwardenPatterns = map[scalar]string{"4": "URL pattern", "5": "URL (never fill)"}

func readBitwarden(text string) (*Export, error) {
	var file bitwardenFile
	if err := DecodeJSON(text, &file); err != nil {
		return nil, err
	}
	if file.Encrypted.set() {
		return nil, errors.New("this Bitwarden export is encrypted: choose Tools > Export vault and the format .json, not .json (Encrypted)")
	}
	folders := map[scalar]string{}
	for _, folder := range append(file.Folders, file.Collections...) {
		folders[folder.ID] = string(folder.Name)
	}
	export := &Export{Format: "Bitwarden JSON"}
	return export, addItems(export, file.Items, func(b bitwardenItem) Item { return b.item(folders) })
}

func (b bitwardenItem) item(folders map[scalar]string) Item {
	it := Item{
		Title: string(b.Name), Notes: string(b.Notes), Folder: folders[b.FolderID],
		Username: string(b.Login.Username), Password: string(b.Login.Password), OTP: string(b.Login.TOTP),
		Created: b.CreationDate.time(), Modified: b.RevisionDate.time(), Rolled: b.Login.PasswordRevisionDate.time(),
	}
	if b.DeletedDate.set() {
		it.Skip = inRecycleBin
	}
	for _, id := range b.CollectionIDs {
		if it.Folder == "" {
			it.Folder = folders[id]
		} else {
			it.addTags(folders[id])
		}
	}
	for _, uri := range b.Login.URIs {
		if name, ok := bitwardenPatterns[uri.Match]; ok {
			it.addField(name, string(uri.URI))
		} else {
			it.addURL(string(uri.URI))
		}
	}
	for _, field := range b.Fields {
		it.addMarkedField(string(field.Name), string(field.Value), field.Type == bitwardenText)
	}
	for _, old := range b.PasswordHistory {
		it.History = append(it.History, OldPassword{string(old.Password), old.LastUsedDate.time()})
	}
	it.addTree("", []any{b.Card, b.Identity, b.SSHKey})
	it.tagIf(b.Favorite.set(), "favourite")
	it.tagIf(b.ArchivedDate.set(), "archived")
	it.leaveBehind(len(b.Login.Fido2Credentials), "passkeys")
	it.leaveBehind(len(b.Attachments), "attachments")
	return it
}
