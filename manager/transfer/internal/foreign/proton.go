package foreign

import (
	"encoding/json"
	"maps"
	"slices"
)

type protonFile struct {
	Encrypted scalar
	Vaults    map[string]struct {
		Name  scalar
		Items []json.RawMessage
	}
}

type protonItem struct {
	State, Pinned, AliasEmail, CreateTime, ModifyTime scalar
	Files                                             []json.RawMessage
	Data                                              struct {
		Metadata    struct{ Name, Note scalar }
		Content     map[string]any
		ExtraFields []struct {
			FieldName scalar
			Data      struct{ Content, TOTPURI, Timestamp scalar }
		}
	}
}

const protonTrashed = "2"

func readProton(text string) (*Export, error) {
	var file protonFile
	if err := DecodeJSON(text, &file); err != nil {
		return nil, err
	}
	if file.Encrypted.set() {
		return nil, errProtonLock
	}
	export := &Export{Format: "Proton Pass JSON"}
	for _, id := range slices.Sorted(maps.Keys(file.Vaults)) {
		vault := file.Vaults[id]
		if err := addItems(export, vault.Items, func(p protonItem) Item { return p.item(string(vault.Name)) }); err != nil {
			return nil, err
		}
	}
	return export, nil
}

func (p protonItem) item(vault string) Item {
	it := Item{
		Title: string(p.Data.Metadata.Name), Notes: string(p.Data.Metadata.Note), Folder: vault,
		Created: p.CreateTime.time(), Modified: p.ModifyTime.time(),
	}
	if p.State == protonTrashed {
		it.Skip = inRecycleBin
	}
	content := p.Data.Content
	for _, standard := range []struct {
		key   string
		field *string
	}{
		{"itemUsername", &it.Username}, {"username", &it.Username}, {"itemEmail", &it.Username},
		{"password", &it.Password}, {"totpUri", &it.OTP},
	} {
		if text, ok := content[standard.key].(string); ok {
			it.offer(standard.field, standard.key, text)
			delete(content, standard.key)
		}
	}
	it.offer(&it.Username, "alias", string(p.AliasEmail))
	urls, _ := content["urls"].([]any)
	for _, url := range urls {
		text, _ := url.(string)
		it.addURL(text)
	}
	passkeys, _ := content["passkeys"].([]any)
	delete(content, "urls")
	delete(content, "passkeys")
	it.addTree("", content)
	for _, field := range p.Data.ExtraFields {
		it.addField(string(field.FieldName), string(field.Data.Content+field.Data.Timestamp))
		it.offer(&it.OTP, string(field.FieldName), string(field.Data.TOTPURI))
	}
	it.tagIf(p.Pinned.set(), "favourite")
	it.leaveBehind(len(passkeys), "passkeys")
	it.leaveBehind(len(p.Files), "attachments")
	return it
}
