package foreign

import (
	"cmp"
	"slices"
	"strings"

	"horcrux/internal/text/lazy"
)

// 1PIF is one JSON record after another, with such a line between them.
var pifSeparator = lazy.Regexp(`(?m)(?:^|\r)\*\*\*[0-9a-fA-F-]{36}\*\*\*`)

func isPIFRecord(record *node) bool {
	return record.has("typeName") && record.hasAny("secureContents", "title")
}

const pifBookkeeping = "uuid keyID typeName locationKey securityLevel contentsHash txTimestamp scope"

func readPIF(x *Export, records []*node) {
	records = slices.DeleteFunc(records, func(record *node) bool {
		isFolder := strings.HasPrefix(record.peek("typeName"), "system.folder.")
		if isFolder {
			x.folders.add(record.take("uuid"), record.take("title"), record.take("folderUuid"))
			x.discardOf("folders", record, pifBookkeeping+" createdAt updatedAt trashed location tags openContents secureContents")
			x.leaveRest(record)
		}
		return isFolder
	})
	for _, record := range records {
		it, open, secure := x.newItem(), record.at("openContents"), record.at("secureContents")
		if record.has("encrypted") && secure == nil {
			it.Title, it.Skip = record.take("title"), "it is still encrypted"
			continue
		}
		it.Title, it.Notes = record.take("title"), secure.take("notesPlain")
		it.Created, it.Modified = it.takeDate(record, "createdAt"), it.takeDate(record, "updatedAt")
		it.skipIf(record.takeFlag("trashed"))
		x.folders.file(it, record.take("folderUuid"))
		it.addTags(append(open.takeEach("tags"), record.takeEach("tags")...)...)
		it.tagIf(isSet(record.take("faveIndex")+open.take("faveIndex")), Favourite)
		it.addURL(record.take("location"))
		it.neverFill = cmp.Or(open.take("scope"), record.take("scope")) == "Never"
		it.readPIFContents(secure)
		it.keepAllBut("", open, pifBookkeeping+" autosubmit usernameHash")
		it.keepAllBut("", record, pifBookkeeping)
	}
}

func (it *Item) readPIFContents(secure *node) {
	it.addURLsWithModes(secure.at("URLs"), "mode", onePasswordModes)
	it.addOnePasswordForm(secure.at("fields"))
	it.addHistory(secure.at("passwordHistory"), "value", "time")
	// A section's value is often written a second time, under its ID.
	inSections := map[[2]string]bool{}
	for _, section := range secure.at("sections").all() {
		for _, field := range section.at("fields").all() {
			id := field.take("n")
			name := cmp.Or(field.take("t"), id)
			inSections[[2]string{id, field.peek("v")}] = true
			it.addOnePasswordValue(id, name, field.take("k"), field.at("v"))
			it.export.discard(field, "a inputTraits")
		}
		it.export.discardOf("sections", section, "name title")
	}
	it.export.discard(secure, "htmlAction htmlMethod htmlName htmlID customIcon")
	it.leaveOne(secure.at("documentAttributes"), "attachments")
	for _, rest := range secure.all() {
		if value := rest.take(); !inSections[[2]string{rest.name, value}] {
			it.addLabelled(rest.name, value, false)
		}
	}
	it.keepRest("", secure)
}
