package foreign

import (
	"cmp"
	"slices"
	"strings"
)

func headerOf(values []*node) header {
	var names []string
	for _, value := range values {
		names = append(names, value.name)
	}
	return parseHeader(names)
}

// flatHeader takes the names of a JSON object's plain values as the header of a table.
func flatHeader(record *node) header {
	return headerOf(slices.DeleteFunc(slices.Clone(record.all()), func(child *node) bool { return len(child.children) > 0 }))
}

func isFlatRecord(record *node) bool {
	h := flatHeader(record)
	return h.has(rolePassword) && h.plausible()
}

// listsOf returns the document, or those of its parts, that are lists of records that fit.
func listsOf(document *node, fits func(record *node) bool) []*node {
	return slices.DeleteFunc(append([]*node{document}, document.children...), func(list *node) bool {
		return len(list.children) == 0 || !list.mostly(fits)
	})
}

func hasFlatRecords(document *node) bool {
	return refusalOf(document) == nil && len(listsOf(document, isFlatRecord)) > 0
}

func readFlatRecords(x *Export, document *node) {
	x.discard(document, "version dntmeExport")
	for _, list := range listsOf(document, isFlatRecord) {
		for _, record := range list.children {
			x.newItem().readFlat(record)
		}
	}
}

// readFlat reads an object as a row whose names are its header.
func (it *Item) readFlat(record *node) {
	for _, c := range headerOf(record.children) {
		switch child := record.children[c.index]; {
		case child.isEmpty():
		case len(child.children) == 0:
			it.setCell(c, child.take())
		default:
			it.setNested(c, child)
		}
	}
	it.keepRest("", record)
}

// setNested reads the lists that managers keep in a column or under a name: URLs, tags and custom fields.
func (it *Item) setNested(c column, n *node) {
	if inner := embeddedJSON(n.value); inner != nil && strings.HasPrefix(n.value, "{") {
		*n = *inner // Passpack writes JSON into the strings of its JSON
	}
	label := cmp.Or(n.at("label"), n.at("name"), n.at(n.peek("Type")+"_Title"))
	value := cmp.Or(n.at("value"), n.at("data"), n.at(cmp.Or(n.peek("Type"), "value")), n.at("TOTP_Key"))
	switch {
	case c.role == roleURL && len(n.children) == 0:
		it.addURL(n.take())
	case c.role == roleTags && len(n.children) == 0:
		it.addTags(n.take())
	case c.role == roleTags && n.hasAny("tag", "text", "name"):
		it.addTags(n.take("tag"), n.take("text"), n.take("name"))
	case c.role == roleFields && label != nil && value != nil:
		name, kind := label.take(), n.take("type")
		it.export.discard(n, "secret field_type "+kind+"_Type "+kind+"_Selector")
		it.keepRest(name, value)
		it.keepRest(name, n)
	case c.role.isList():
		for _, child := range n.children {
			it.setNested(c, child)
		}
	}
}

func isDashlane(document *node) bool {
	return document.at("AUTHENTIFIANT").mostly(func(record *node) bool { return record.hasAny("title", "domain", "password") })
}

// readDashlane reads a list for each kind of record: logins, cards, addresses and so on.
func readDashlane(x *Export, document *node) {
	for _, kind := range document.children {
		if !kind.list {
			continue
		}
		for _, record := range kind.children {
			it := x.newItem()
			it.readFlat(record)
			if it.Title == "" && len(it.URLs) == 0 {
				it.Title = strings.ToLower(kind.name)
			}
		}
	}
}

func isKeeper(document *node) bool {
	records := document.at("records")
	return len(records.all()) > 0 && records.mostly(func(record *node) bool {
		return record.has("title") && record.hasAny("login_url", "custom_fields", "$type", "folders")
	})
}

func readKeeper(x *Export, document *node) {
	x.discard(document, "shared_folders")
	for _, record := range document.at("records").children {
		it := x.newItem()
		x.discard(record, "uid $type schema")
		for _, place := range record.at("folders").all() {
			it.addTags(slashed(strings.Trim(place.take("shared_folder")+`\`+place.take("folder"), `\`)))
			x.discard(place, "can_edit can_share")
		}
		it.leaveBehind(record.at("attachments").takeAll(), "attachments")
		custom := record.at("custom_fields").all()
		record.at("custom_fields").takeAll() // so that they come last
		it.readFlat(record)
		for _, field := range custom {
			// A name is $TYPE, $TYPE:LABEL or $TYPE:LABEL:NUMBER, unless the field is older than types.
			name := field.name
			if typed, ok := strings.CutPrefix(name, "$"); ok {
				parts := append(strings.Split(typed, ":"), "")
				name = cmp.Or(parts[1], parts[0])
			}
			if strings.HasPrefix(field.name, "$url") {
				it.setNested(column{role: roleURL}, field)
			}
			it.keepRest(name, field)
		}
	}
}

// slashed respells a path of folders that is written with backslashes.
func slashed(path string) string { return strings.ReplaceAll(path, `\`, "/") }
