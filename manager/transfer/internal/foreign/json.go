package foreign

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"horcrux/internal/text/delimited"
)

// jsonFormats are known by the shape of the document and of its records.
var jsonFormats = []struct {
	name string
	fits func(document *node) bool
	read func(x *Export, document *node)
}{
	{"Credential Exchange Format", isExchange, readExchange},
	{"Bitwarden JSON", isBitwarden, readBitwarden},
	{onePasswordFormat, isOnePassword, readOnePassword},
	{"Proton Pass JSON", isProton, readProton},
	{"Enpass JSON", isEnpass, readEnpass},
	{"Dashlane JSON", isDashlane, readDashlane},
	{"Aegis JSON", isAegis, readAegis},
	{"andOTP JSON", isAndOTP, readAndOTP},
	{"Keeper JSON", isKeeper, readKeeper},
	{"JSON", hasFlatRecords, readFlatRecords},
}

// jsonRefusals say what a file seems to be, by the names at its top.
var jsonRefusals = []struct{ names, advice string }{
	{"exporterRpId version", "this is not version 1 of the Credential Exchange Format: export a CSV file instead"},
	{"logins nextId", "this is Firefox's own encrypted store: open about:logins and choose Export Passwords"},
	{"header db", "this is an encrypted Aegis vault: in Aegis choose Import & Export > Export, and turn off Encrypt the vault"},
	{"tokens tokenOrder", "this seems to be a FreeOTP+ backup: export its URI list instead"},
	{"services schemaVersion", "this seems to be a 2FAS backup: import it into Aegis, and export from there"},
	{"servicesEncrypted", "this seems to be an encrypted 2FAS backup: import it into Aegis, and export from there"},
	{"ct iv", "this seems to be an encrypted export, such as Padloc's: export a CSV file instead"},
}

// refusalOf says what to do with a document that is known, and not read.
func refusalOf(document *node) error {
	for _, known := range jsonRefusals {
		if document.has(strings.Fields(known.names)...) {
			return errors.New(known.advice)
		}
	}
	if len(listsOf(document, func(record *node) bool { return flatHeader(record).isAuthenticator() })) > 0 {
		return errors.New("this seems to be an authenticator's backup: export otpauth:// URIs instead, or import it into Aegis and export from there")
	}
	return nil
}

func readJSON(text string, opts Options) (*Export, error) {
	documents, err := parseJSON(pifSeparator().ReplaceAllString(text, ""))
	if err != nil {
		return nil, err
	}
	if list := (&node{children: documents, list: true}); list.mostly(isPIFRecord) {
		x := &Export{Format: "1Password 1PIF"}
		readPIF(x, documents)
		return x.finish()
	}
	document := documents[0]
	if len(documents) > 1 { // one record a line
		document = &node{children: documents, list: true}
	}
	if isSet(document.peek("encrypted")) {
		return readEncryptedJSON(document, opts)
	}
	for _, format := range jsonFormats {
		if format.fits(document) {
			x := &Export{Format: format.name}
			document.take("encrypted")
			format.read(x, document)
			if x.leaveRest(document); len(x.Items) == 0 && x.LeftOut { // an empty list fits any format
				break
			}
			return x.finish()
		}
	}
	if err := refusalOf(document); err != nil {
		return nil, err
	}
	if len(documents) > 1 {
		return nil, errors.New("this is several JSON documents in one file: import each from a file of its own")
	}
	return nil, errors.New("this is JSON, but not in the shape of an export that is known, and it has no list of records " +
		"with a name and a password: export a CSV file instead")
}

func readEncryptedJSON(document *node, opts Options) (*Export, error) {
	switch {
	case document.has("salt", "data", "kdfIterations"):
		return readProtectedBitwarden(document, opts)
	case document.has("vaults"):
		return nil, errProtonLock
	case document.hasAny("items", "passwordProtected", "encKeyValidation_DO_NOT_EDIT"):
		return nil, errors.New("this Bitwarden export is encrypted to its account: choose Tools > Export vault, " +
			"the format .json (Encrypted) and the type Password protected")
	}
	return nil, errors.New("this JSON export is encrypted: export it without encryption")
}

// DecodeJSON is json.Unmarshal with exact numbers, and with errors that give a line and quote nothing.
func DecodeJSON(text string, into any) error {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	err := decoder.Decode(into)
	line := func(offset int64) int { return 1 + delimited.CountLineEnds(text[:min(offset, int64(len(text)))]) }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not valid JSON", line(syntax.Offset))
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%q has an unexpected type", wrong.Field)
	}
	if _, ok := errors.AsType[*time.ParseError](err); ok {
		return errors.New("a date is not written as 2020-02-13T09:00:00Z")
	}
	if err != nil {
		return errors.New("the JSON is cut short or malformed")
	}
	if strings.Trim(text[decoder.InputOffset():], " \t\r\n\x1a") != "" {
		return fmt.Errorf("line %d: more text follows the end of the JSON", line(decoder.InputOffset()))
	}
	return nil
}
