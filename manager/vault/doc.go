// Package vault keeps accounts secret-shared over several keystores.
//
// The daily surface is small enough for another process to proxy:
//
//	v, err := vault.Open(home, password, vault.Options{Warn: warn}) // no keystore is asked yet
//	err = v.Verify(ctx)                                             // is the password right?
//	entries, err := v.Lookup(ctx, "https://example.com/login")      // all accounts of the site
//	entries, err = v.List(ctx)
//	entries, err = v.Write(ctx, []vault.Change{{New: &entry}})      // all changes or none
//	err = v.Close()
//
// docs/vault-format.md specifies what is stored, and docs/threat-model.md what that protects against.
package vault
