package foreign

import (
	"slices"
	"strings"

	"horcrux/internal/text/delimited"
)

func isEnpass(document *node) bool {
	items := document.at("items")
	return len(items.all()) > 0 && items.mostly(func(item *node) bool {
		labelled := item.at("fields").mostly(func(field *node) bool { return field.has("label", "type", "value") })
		inEnpassShape := labelled || item.has("template_type") || item.has("category", "note")
		return inEnpassShape && item.has("title") && !item.has("password")
	})
}

func readEnpass(x *Export, document *node) {
	for _, folder := range document.at("folders").all() {
		x.folders.add(folder.take("uuid"), folder.take("title"), folder.take("parent_uuid"))
		x.discard(folder, "icon updated_at")
	}
	x.discard(document, "custom_icons")
	for _, item := range document.at("items").children {
		it := x.newItem()
		it.Title, it.Notes = item.take("title"), item.take("note")
		it.Created, it.Modified = it.takeDate(item, "createdAt"), it.takeDate(item, "updated_at")
		it.skipIf(item.takeFlag("trashed"))
		x.folders.file(it, item.takeEach("folders")...)
		it.tagIf(item.takeFlag("favorite"), Favourite)
		it.tagIf(item.takeFlag("archived"), Archived)
		it.readEnpassFields(item.at("fields").all())
		it.leaveBehind(item.at("attachments").takeAll(), "attachments")
		it.keepAllBut("", item, "uuid category category_name template_type subtitle icon auto_submit")
	}
}

func (it *Item) readEnpassFields(fields []*node) {
	var emails []part
	for _, field := range fields {
		label, kind, value := field.take("label"), field.take("type"), field.take("value")
		visible := field.take("sensitive") == "0" && !strings.HasPrefix(kind, "cc") && kind != "pin"
		switch deleted := field.takeFlag("deleted"); {
		case deleted:
			it.addField("deleted "+label, value)
		case kind == "username":
			it.offer(&it.Username, label, value)
		case kind == "email":
			emails = append(emails, part{label, value})
		case kind == "password" && it.Password == "":
			it.Password, it.rolled = value, it.takeDate(field, "value_updated_at")
			encrypted := 0
			for _, old := range field.at("history").all() {
				if old.takeFlag("encrypted") {
					old.takeAll()
					encrypted++
				}
			}
			it.addHistory(field.at("history"), "value", "updated_at")
			it.leaveBehind(encrypted, "encrypted old passwords")
		case kind == "totp":
			it.offer(&it.TOTP, label, value)
		case kind == "url":
			it.addURL(value)
		default:
			it.addMarkedField(label, value, visible && kind != "password")
		}
		it.oldValues = it.oldValues || !field.at("history").isEmpty()
		field.at("history").takeAll()
		it.keepAllBut(label, field, "uid order updated_at value_updated_at")
	}
	for _, email := range emails {
		it.offer(&it.Username, email.name, email.text)
	}
}

// isEnpassRow reports whether a row is a title, pairs of a label and a value that make a login, and perhaps a note.
func isEnpassRow(cells []string) (fits, certain bool) {
	var labels []string
	for i := 1; i+1 < len(cells); i += 2 {
		labels = append(labels, cells[i])
		certain = certain || strings.HasPrefix(cells[i], "*") && columnNamed(cells[i]).role == rolePassword // a star marks a secret
	}
	h := parseHeader(labels)
	return h.has(rolePassword) && h.plausible(), certain
}

func (x *Export) readEnpassRows(rows []delimited.Row) {
	// A spreadsheet pads the rows. A last cell with only empty ones after it is then a label or the note.
	labels := map[string]bool{"Security question": true, "*Security answer": true, "Phone number": true, "ADDITIONAL DETAILS": true}
	for _, r := range rows {
		cells := r.Unpadded()
		for i := 1; i+1 < len(cells); i += 2 {
			labels[cells[i]] = true
		}
	}
	for _, r := range rows {
		it, cells := x.newItemAt(r.Line), r.Unpadded()[1:]
		it.Title = r.Cells[0]
		if len(cells)%2 == 1 {
			last := cells[len(cells)-1]
			role := columnNamed(last).role
			isLabel := labels[last] || role.isLoginPart() && role != roleNotes
			if !isLabel || len(cells)+1 == len(r.Cells) {
				it.Notes = last
			}
		}
		names := make([]string, len(cells)/2)
		for i := range names {
			names[i] = strings.TrimPrefix(cells[2*i], "*")
		}
		for _, c := range parseHeader(names) {
			it.addLabelled(c.name, cells[2*c.index+1], false)
		}
		it.checkRow(r, false)
	}
}

// isEnpass recognises the first row of Enpass 5, which only hints at the pairs below it.
func (h header) isEnpass() bool {
	return !h.has(rolePassword) && !slices.ContainsFunc(h, func(c column) bool {
		return c.index < 3 && c.folded != []string{"title", "field", "value"}[c.index]
	}) && len(h) > 2
}
