package foreign

import (
	"fmt"
	"slices"
)

const protonTrashed = "2"

func isProton(document *node) bool {
	vaults := document.at("vaults").all()
	return len(vaults) > 0 && !slices.ContainsFunc(vaults, func(vault *node) bool {
		return !vault.at("items").mostly(func(item *node) bool { return item.at("data", "metadata") != nil })
	})
}

func readProton(x *Export, document *node) {
	x.discard(document, "userId version")
	for i, vault := range document.at("vaults").children {
		top := fmt.Sprint(i, ":") // a folder's ID holds only within its vault
		x.folders.add(top, vault.take("name"), "")
		x.discardOf("vaults", vault, "description display")
		for _, folder := range vault.at("folders").all() {
			x.folders.add(top+folder.take("folderId"), folder.take("name"), top+folder.take("parentFolderId"))
		}
		for _, item := range vault.at("items").children {
			it, id := x.newItem(), top+item.take("folderId")
			if x.folders[id] == nil {
				id = top
			}
			x.folders.file(it, id)
			it.readProton(item)
		}
	}
}

func (it *Item) readProton(item *node) {
	data, content := item.at("data"), item.at("data", "content")
	it.Title, it.Notes = data.take("metadata", "name"), data.take("metadata", "note")
	it.Created, it.Modified = it.takeDate(item, "createTime"), it.takeDate(item, "modifyTime")
	it.skipIf(item.take("state") == protonTrashed)
	for _, name := range []string{"itemUsername", "username", "itemEmail"} {
		it.offer(&it.Username, name, content.take(name))
	}
	it.offer(&it.Username, "alias", item.take("aliasEmail"))
	it.Password, it.TOTP = content.take("password"), content.take("totpUri")
	it.addURL(content.takeEach("urls")...)
	it.addURLsWithModes(content.at("autofillUrls"), "mode", protonModes)
	it.leaveBehind(content.at("passkeys").takeAll(), "passkeys")
	it.leaveBehind(item.at("files").takeAll(), "attachments")
	it.keepRest("", content)
	for _, field := range data.at("extraFields").all() {
		name := field.take("fieldName")
		it.addField(name, field.take("data", "content"))
		it.addField(name, field.take("data", "timestamp"))
		it.offer(&it.TOTP, name, field.take("data", "totpUri"))
		it.export.discard(field, "type")
	}
	it.tagIf(item.takeFlag("pinned"), Favourite)
	it.export.discard(data.at("metadata"), "itemUuid")
	it.keepAllBut("", data, "type platformSpecific")
	it.keepAllBut("", item, "itemId shareId contentFormatVersion shareCount")
}
