package sql

import (
	dbsql "database/sql"

	"github.com/pressly/goose/v3"
	"github.com/riverqueue/river/riverdriver"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	"github.com/riverqueue/river/riverdriver/riversqlite"
)

// dialect holds all that differs between the two databases.
type dialect struct {
	name   string
	goose  goose.Dialect
	driver func(*dbsql.DB) riverdriver.Driver[*dbsql.Tx]
	// now is the database's clock in milliseconds. Leases use it, as workers' clocks differ.
	now string
	// millis formats a River timestamp column as such a time.
	millis     string
	forUpdate  string
	skipLocked string
	// elements is a table of the JSON array in $2, with the column "value".
	elements string
}

var postgres = dialect{
	name:       "postgres",
	goose:      goose.DialectPostgres,
	driver:     func(pool *dbsql.DB) riverdriver.Driver[*dbsql.Tx] { return riverdatabasesql.New(pool) },
	now:        "(extract(epoch FROM clock_timestamp()) * 1000)::bigint",
	millis:     "extract(epoch FROM %s) * 1000",
	forUpdate:  " FOR UPDATE",
	skipLocked: " FOR UPDATE SKIP LOCKED",
	elements:   "jsonb_array_elements($2::text::jsonb)",
}

var sqlite = dialect{
	name:     "sqlite",
	goose:    goose.DialectSQLite3,
	driver:   func(pool *dbsql.DB) riverdriver.Driver[*dbsql.Tx] { return riversqlite.New(pool) },
	now:      "CAST(unixepoch('subsec') * 1000 AS integer)",
	millis:   "unixepoch(%s, 'subsec') * 1000",
	elements: "json_each($2)",
}
