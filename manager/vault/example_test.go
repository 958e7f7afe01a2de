package vault_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"horcrux/manager/vault"
)

// A vault on three folders still answers when one of them is lost.
func Example() {
	ctx := context.Background()
	root, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(root)

	setup := vault.Setup{Threshold: 2, Slots: vault.MinSlots}
	for _, folder := range []string{"disk", "stick", "share"} {
		setup.Keystores = append(setup.Keystores, "dir:"+filepath.Join(root, folder))
	}
	v, err := vault.Create(ctx, filepath.Join(root, "home"), "plaid walrus obeys tin comet", setup, vault.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer v.Close()

	account := vault.Entry{URLs: []string{"example.com"}, Username: "alice", Password: "open sesame"}
	if _, err := v.Write(ctx, []vault.Change{{New: &account}}); err != nil {
		log.Fatal(err)
	}
	if err := os.Rename(filepath.Join(root, "stick"), filepath.Join(root, "lost")); err != nil {
		log.Fatal(err)
	}

	entries, err := v.Lookup(ctx, "https://www.example.com/login")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(entries[0].Username, entries[0].Password)
	// Output: alice open sesame
}
