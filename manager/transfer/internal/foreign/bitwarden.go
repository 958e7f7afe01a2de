package foreign

import "slices"

const bitwardenText = "0" // a type of field

func isBitwarden(document *node) bool {
	items := document.at("items")
	return (len(items.all()) > 0 || document.hasAny("encrypted", "folders", "collections")) && items.mostly(func(item *node) bool {
		ofAnotherManager := item.peek("login") != "" || item.has("title") || isFlatRecord(item)
		return !ofAnotherManager && item.has("name") && item.hasAny("login", "card", "identity", "secureNote", "sshKey", "folderId", "notes")
	})
}

func readBitwarden(x *Export, document *node) {
	for _, folder := range slices.Concat(document.at("folders").all(), document.at("collections").all()) {
		x.folders.add(folder.take("id"), folder.take("name"), "")
		x.discard(folder, "organizationId externalId")
	}
	for _, item := range document.at("items").children {
		it := x.newItem()
		it.Title, it.Notes = item.take("name"), item.take("notes")
		it.Created, it.Modified = it.takeDate(item, "creationDate"), it.takeDate(item, "revisionDate")
		it.skipIf(item.takeFlag("deletedDate"))
		x.folders.file(it, item.takeEach("folderId")...)
		x.folders.file(it, item.takeEach("collectionIds")...)
		it.tagIf(item.takeFlag("favorite"), Favourite)
		it.tagIf(item.takeFlag("archivedDate"), Archived)
		it.readBitwardenLogin(item.at("login"))
		for _, field := range item.at("fields").all() {
			name := field.take("name")
			it.addMarkedField(name, field.take("value"), field.take("type") == bitwardenText)
			it.keepAllBut(name, field, "linkedId")
		}
		it.addHistory(item.at("passwordHistory"), "password", "lastUsedDate")
		it.leaveBehind(item.at("attachments").takeAll(), "attachments")
		it.checkReprompt(item.take("reprompt"))
		x.discard(item, "id organizationId type key object")
		x.discard(item.at("secureNote"), "type")
		for _, kind := range []string{"login", "card", "identity", "sshKey"} {
			it.keepRest("", item.at(kind))
		}
		it.keepRest("", item)
	}
}

func (it *Item) readBitwardenLogin(login *node) {
	it.Username, it.Password, it.TOTP = login.take("username"), login.take("password"), login.take("totp")
	it.rolled = it.takeDate(login, "passwordRevisionDate")
	it.addURLsWithModes(login.at("uris"), "match", bitwardenModes)
	it.leaveBehind(login.at("fido2Credentials").takeAll(), "passkeys")
}

func (it *Item) checkReprompt(reprompt string) {
	if isSet(reprompt) {
		it.loseSetting("reprompt, which asks for the master password again")
	}
}

func mendBitwarden(it *Item) { it.checkReprompt(it.takeField("reprompt")) }
