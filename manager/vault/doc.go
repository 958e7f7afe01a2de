// Package vault keeps accounts secret-shared over several keystores.
//
// The daily surface is small enough for another process to proxy:
//
//	v, err := vault.Open(home, password, vault.Options{Warn: warn}) // no keystore is asked yet
//	err = v.Verify(ctx)                                             // is the password right?
//	entries, err := v.Lookup(ctx, "https://example.com/login")      // all accounts of the site
//	entries, err = v.List(ctx)
//	entries, err = v.Write(ctx, []vault.Change{{New: &entry}})      // all changes or none
//	entries, err = v.Queue(ctx, []vault.Change{{New: &entry}})      // the same, even while a keystore is away
//	err = v.Close()
//
// A lookup's keys and plain text pass through vault.go, read.go, record.go and batch.go
// here, mask.go in manager/internal/config, and the files that the package comment of
// manager/internal/table names. Each keystore's client holds its own credential.
//
// docs/horcrux/vault-format.md specifies what is stored, and docs/horcrux/threat-model.md what that protects against.
package vault
