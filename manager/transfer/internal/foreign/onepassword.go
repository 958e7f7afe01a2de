package foreign

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

func isOnePassword(document *node) bool {
	accounts := document.at("accounts")
	return len(accounts.all()) > 0 && accounts.mostly(func(account *node) bool {
		return account.at("vaults").mostly(func(vault *node) bool {
			return vault.at("items").mostly(func(item *node) bool { return item.hasAny("overview", "item") })
		})
	})
}

func readOnePassword(x *Export, document *node) {
	for _, account := range document.at("accounts").children {
		for _, vault := range account.at("vaults").all() {
			name := vault.take("attrs", "name")
			x.folders.add(name, name, "")
			for _, item := range vault.at("items").all() {
				it := x.newItem()
				x.folders.file(it, name)
				it.readOnePassword(cmp.Or(item.at("item"), item)) // early exports wrap each item
				it.keepRest("", item)
			}
			x.discard(vault, "attrs")
		}
		x.discard(account, "attrs")
	}
}

func (it *Item) readOnePassword(item *node) {
	overview, details, state := item.at("overview"), item.at("details"), item.take("state")
	it.Title, it.Notes, it.Password = overview.take("title"), details.take("notesPlain"), details.take("password")
	it.Created, it.Modified = it.takeDate(item, "createdAt"), it.takeDate(item, "updatedAt")
	it.skipIf(item.takeFlag("trashed") || state == "trashed" || state == "deleted")
	it.addURL(overview.take("url"))
	it.addURLsWithModes(overview.at("urls"), "mode", onePasswordModes)
	it.addTags(overview.takeEach("tags")...)
	it.tagIf(item.takeFlag("favIndex"), Favourite)
	it.tagIf(state == "archived", Archived)
	it.addOnePasswordForm(details.at("loginFields"))
	for _, section := range details.at("sections").all() {
		for _, field := range section.at("fields").all() {
			id := field.take("id")
			name := cmp.Or(field.take("title"), id)
			for _, value := range field.at("value").all() { // one, whose name is its type
				it.addOnePasswordValue(id, name, value.name, value)
			}
			it.keepAllBut(name, field, "indexAtSource guarded multiline dontGenerate inputTraits clipboardFilter placeholder")
		}
		it.export.discardOf("sections", section, "name title hideAddAnotherField")
	}
	it.addHistory(details.at("passwordHistory"), "value", "time")
	if document := details.at("documentAttributes"); !document.isEmpty() {
		it.addField("file name", document.take("fileName"))
		it.leaveOne(document, "attachments")
	}
	it.leaveOne(details.at("passkey"), "passkeys")
	it.keepAllBut("", overview, "subtitle ainfo ps pbe pgrng icons watchtowerExclusions b5UserUUID b5AccountUUID")
	it.keepAllBut("", details, "htmlForm")
	it.keepAllBut("", item, "uuid categoryUuid")
}

// addOnePasswordForm reads the fields of a saved web form.
func (it *Item) addOnePasswordForm(fields *node) {
	for _, field := range fields.all() {
		name, id, kind := field.take("name"), field.take("id"), field.take("fieldType")+field.take("type")
		name = cmp.Or(name, id)
		switch designation, value := field.take("designation"), field.take("value"); {
		case designation == "username":
			it.offer(&it.Username, name, value)
		case designation == "password":
			it.offer(&it.Password, name, value)
		case kind == "B" || kind == "I":
			it.export.bookkeeping["loginFields that are buttons"] = true
		default:
			it.addField(name, value)
		}
	}
}

func (it *Item) addOnePasswordValue(id, name, kind string, value *node) {
	switch {
	case kind == "totp" || strings.HasPrefix(id, "TOTP_"):
		it.offer(&it.TOTP, name, value.take())
	case id == "password" || id == "credential": // servers, routers and API keys
		it.offer(&it.Password, name, value.take())
	case id == "username":
		it.offer(&it.Username, name, value.take())
	case kind == "file":
		it.leaveOne(value, "attachments")
	case kind == "email":
		it.addField(name, value.take("email_address"))
	case kind == "sshKey":
		it.addField(name, value.take("privateKey"))
	case kind == "date":
		if seconds, err := strconv.ParseInt(value.peek(), 10, 64); err == nil {
			value.value = time.Unix(seconds, 0).UTC().Format(time.DateOnly)
		}
	}
	it.keepRest(name, value)
}
