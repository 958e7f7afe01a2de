package foreign

import "errors"

// jsonFormats are known by the shape of the document and of its records.
var jsonFormats = []struct {
	name string
	fits func(document *node) bool
	read func(x *Export, document *node)
}{
	{"Credential Exchange Format", isExchange, readExchange},
	{"Bitwarden JSON", isBitwarden, readBitwarden},
	{"1Password 1PUX", isOnePassword, readOnePassword},
	{"Proton Pass JSON", isProton, readProton},
	{"Enpass JSON", isEnpass, readEnpass},
	{"Dashlane JSON", isDashlane, readDashlane},
	{"Aegis JSON", isAegis, readAegis},
	{"andOTP JSON", isAndOTP, readAndOTP},
	{"Keeper JSON", isKeeper, readKeeper},
	{"JSON", hasFlatRecords, readFlatRecords},
}

func (x *Export) readJSON(text string, opts Options) error {
	documents, err := parseJSON(pifSeparator().ReplaceAllString(text, ""))
	if err != nil {
		return err
	}
	document := &node{children: documents, list: true} // one record a line
	if document.mostly(isPIFRecord) {
		x.Format = "1Password 1PIF"
		readPIF(x, documents)
		return nil
	}
	if len(documents) == 1 {
		document = documents[0]
	}
	if document.takeFlag("encrypted") {
		return x.readEncryptedJSON(document, opts)
	}
	for _, format := range jsonFormats {
		if format.fits(document) {
			x.Format = format.name
			format.read(x, document)
			if x.leaveRest(document); len(x.Items) == 0 && x.LeftOut { // an empty list fits any format
				break
			}
			return nil
		}
	}
	if err := refusalOf(document); err != nil {
		return err
	}
	if len(documents) > 1 {
		return errors.New("this is several JSON documents in one file: import each from a file of its own")
	}
	return errors.New("this is JSON, but not in the shape of an export that is known, and it has no list of records " +
		"with a name and a password: export a CSV file instead")
}

func (x *Export) readEncryptedJSON(document *node, opts Options) error {
	switch {
	case document.has("salt", "data", "kdfIterations"):
		return x.readProtectedBitwarden(document, opts)
	case document.has("vaults"):
		return errProtonLock
	case document.hasAny("items", "passwordProtected", "encKeyValidation_DO_NOT_EDIT"):
		return errors.New("this Bitwarden export is encrypted to its account: choose Tools > Export vault, " +
			"the format .json (Encrypted) and the type Password protected")
	}
	return errors.New("this JSON export is encrypted: export it without encryption")
}
