package sql_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"horcrux/analyze"
	"horcrux/sql"
)

// This reads the latest run of a database. It uses nothing that a program in another module could not.
func ExampleDB_Results() {
	ctx := context.Background()
	location, remove := scanned(ctx)
	defer remove()

	db, err := sql.Open(ctx, location)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	run, err := db.Run(ctx, "")
	if err != nil {
		log.Fatal(err)
	}
	for result, err := range db.Results(ctx, run, sql.Include{}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(result.Rank, result.URL, result.Status)
		if result.Status == "tested" {
			fmt.Println("  usable:", result.Verdict.Usable)
		}
	}
	// Output:
	// 1 https://a.example/ tested
	//   usable: true
	// 2 https://b.example/ no_login
}

// scanned makes a database such as 'swapscan scan' leaves.
func scanned(ctx context.Context) (location string, remove func()) {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	location = filepath.Join(dir, "swapscan.db")
	db, err := sql.Create(ctx, location)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	run, err := db.EnsureRun(ctx, sql.Run{Name: "example"})
	if err == nil {
		err = db.AddResults(ctx, run, []sql.Result{
			{Site: sql.Site{Rank: 1, URL: "https://a.example/"}, Status: "tested", Verdict: &analyze.Verdict{Usable: true}},
			{Site: sql.Site{Rank: 2, URL: "https://b.example/"}, Status: "no_login"},
		})
	}
	if err != nil {
		log.Fatal(err)
	}
	return location, func() { _ = os.RemoveAll(dir) }
}
