package foreign

import (
	"cmp"
	"encoding/base64"
	"encoding/pem"
	"slices"
	"strings"
)

// The FIDO Alliance's Credential Exchange Format (CXF), version 1.

// exchangeAccounts also takes a lone account, as some apps hand over.
func exchangeAccounts(document *node) []*node {
	if document.has("accounts") {
		return document.at("accounts").children
	}
	return []*node{document}
}

func isExchange(document *node) bool {
	if major := document.peek("version", "major"); major != "" && major != "0" && major != "1" {
		return false
	}
	return document.has("exporterRpId", "accounts") || slices.ContainsFunc(exchangeAccounts(document), func(account *node) bool {
		items := account.at("items")
		return len(items.all()) > 0 && items.mostly(func(item *node) bool { return item.has("title", "credentials") })
	})
}

// linkedItems holds the items by the ID of their account and their own, as collections refer to them.
type linkedItems map[[2]string]*Item

func readExchange(x *Export, document *node) {
	linked := linkedItems{}
	for _, account := range exchangeAccounts(document) {
		for _, item := range account.at("items").all() {
			it := x.newItem()
			linked[[2]string{account.peek("id"), item.take("id")}] = it
			it.readExchange(item)
		}
	}
	for _, account := range exchangeAccounts(document) {
		x.fileInCollections(account.at("collections"), "", account.peek("id"), linked)
		x.discardOf("accounts", account, "id username email fullName extensions")
	}
	x.discard(document, "version exporter exporterRpId exporterDisplayName timestamp")
}

func (x *Export) fileInCollections(collections *node, parent, account string, linked linkedItems) {
	for _, collection := range collections.all() {
		title := collection.take("title")
		path := parent + "/" + title
		x.folders.add(path, title, parent)
		for _, link := range collection.at("items").all() {
			if it := linked[[2]string{cmp.Or(link.take("account"), account), link.take("item")}]; it != nil {
				x.folders.file(it, path)
			}
		}
		x.fileInCollections(collection.at("subCollections"), path, account, linked)
		x.discardOf("collections", collection, "id creationAt modifiedAt subtitle icon extensions")
	}
}

func (it *Item) readExchange(item *node) {
	it.Title = item.take("title")
	it.Created, it.Modified = it.takeDate(item, "creationAt"), it.takeDate(item, "modifiedAt")
	it.addTags(item.takeEach("tags")...)
	it.tagIf(item.takeFlag("favorite"), Favourite)
	it.addURL(item.at("scope").takeEach("urls")...)
	for _, app := range item.at("scope", "androidApps").all() {
		if id := app.take("bundleId"); id != "" {
			it.addURL("androidapp://" + id)
		}
		it.export.discardOf("androidApps", app, "name certificate")
	}
	// The login goes first, so that no other credential's name takes the place of its username.
	credentials, kind := item.at("credentials").all(), ""
	for _, credential := range credentials {
		if kind = cmp.Or(kind, credential.peek("type")); credential.peek("type") == "basic-auth" {
			it.readCredential(credential)
		}
	}
	for _, credential := range credentials {
		it.readCredential(credential)
	}
	if subtitle := item.take("subtitle"); subtitle != it.Username {
		it.addField("subtitle", subtitle)
	}
	if it.Name()+it.Username == "" { // as Dashlane leaves its cards and documents
		it.Title = strings.ReplaceAll(kind, "-", " ")
	}
	it.keepAllBut("", item, "type")
}

// credentialPasswords names the member that serves as the password, for each type of credential that has one.
var credentialPasswords = map[string]string{"basic-auth": "password", "generated-password": "password", "api-key": "key", "wifi": "passphrase"}

func (it *Item) readCredential(credential *node) {
	switch kind := credential.take("type"); kind {
	case "passkey":
		it.Username = cmp.Or(it.Username, credential.peek("username"))
		it.leaveOne(credential, "passkeys")
	case "file":
		it.addField("file name", credential.take("name"))
		it.leaveOne(credential, "attachments")
	case "ssh-key": // PKCS #8, which tools read as PEM
		if key, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(credential.peek("privateKey"), "=")); err == nil && len(key) > 0 {
			credential.at("privateKey").value = string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
		}
	case "item-reference":
		it.export.discard(credential, "reference")
	case "note":
		it.offer(&it.Notes, "note", it.takeEditable(credential.at("content")))
	case "totp":
		username := credential.take("username")
		it.Username = cmp.Or(it.Username, username)
		it.offer(&it.TOTP, "one-time password", otpURI("totp", credential.take("issuer"), username, otpSettings(credential)))
	case "custom-fields":
		it.export.discardOf("sections", credential, "id label")
		for _, field := range credential.at("fields").all() {
			it.addEditable("field", field, field.peek("fieldType") == "string")
		}
	default:
		if password, isLogin := credentialPasswords[kind]; isLogin {
			it.offer(&it.Username, "username", it.takeEditable(credential.at("username")))
			it.offer(&it.Password, password, it.takeEditable(credential.at(password)))
			it.addURL(credential.takeEach("urls")...) // where drafts of the format had them
		}
	}
	for _, member := range credential.all() {
		it.addEditable(member.name, member, false) // even a passport's number is a plain "string"
	}
}

// takeEditable returns the text of a member that is either plain or an object with a value and a label.
func (it *Item) takeEditable(member *node) string {
	it.export.discardOf("fields", member, "id fieldType label")
	return member.take() + member.take("value")
}

func (it *Item) addEditable(name string, member *node, visible bool) {
	if member.has("value") {
		name = cmp.Or(member.take("label"), name)
		it.addMarkedField(name, it.takeEditable(member), visible)
	}
	it.keepRest(name, member)
}
