// Package sql is the only code that talks to the scan database, which is
// Postgres or an SQLite file.
package sql

import (
	"context"
	dbsql "database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite" // registers the "sqlite" driver

	"horcrux/internal/swapscan/store"
)

const (
	connectTimeout = 10 * time.Second
	// A worker holds a connection only for a moment at each end of a visit.
	postgresConnections = 4
)

// DB is an open, migrated scan database. It is safe for concurrent use.
type DB struct {
	pool *dbsql.DB
	*dialect
	handle
}

type (
	handle = store.Handle
	// internal has the methods of store.Store.
	internal struct{ *DB }
)

// Open opens the database at a postgres:// URL or in an existing SQLite file,
// and brings its tables up to date. Errors never hold the URL's password.
func Open(ctx context.Context, location string) (*DB, error) {
	if !strings.Contains(location, "://") {
		if _, err := os.Stat(location); errors.Is(err, os.ErrNotExist) {
			return nil, fmt.Errorf("no scan database at %s: %w", location, os.ErrNotExist)
		}
	}
	return Create(ctx, location)
}

// Create is Open, but makes the SQLite file if it is missing.
func Create(ctx context.Context, location string) (*DB, error) {
	connect, name := connectSQLite, location
	if scheme, _, isURL := strings.Cut(location, "://"); isURL {
		if scheme != "postgres" && scheme != "postgresql" {
			return nil, errors.New("the database must be a file or a postgres:// URL")
		}
		connect, name = connectPostgres, "Postgres"
	}
	db, err := connect(location)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", name, err)
	}
	if err := db.migrate(ctx); err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("opening %s: %w", name, err)
	}
	db.handle = store.NewHandle(internal{db})
	return db, nil
}

func connectPostgres(location string) (*DB, error) {
	config, err := pgx.ParseConfig(location)
	if err != nil {
		// The parser's message quotes the URL, and cannot find the password in a malformed one.
		return nil, errors.New("the URL or a PG* variable is malformed; percent-encode special characters in a password")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = connectTimeout
	}
	// A pooler in transaction mode, such as PgBouncer, gives each transaction another session.
	// So nothing is left in one: no named statement, no setting and no lock.
	config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	pool := stdlib.OpenDB(*config)
	pool.SetMaxOpenConns(postgresConnections)
	pool.SetMaxIdleConns(postgresConnections)
	return &DB{pool: pool, dialect: &postgres}, nil
}

func connectSQLite(path string) (*DB, error) {
	if path == "" {
		return nil, errors.New("the file name is empty")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	// Captures hold sites' cookies, so a new file is private. Closing a second
	// descriptor of an existing one would drop this process's SQLite locks.
	switch file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); {
	case err == nil:
		_ = file.Close()
	case !errors.Is(err, os.ErrExist):
		return nil, err
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, errors.New("it is a folder, not a database file")
	}
	source := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: url.Values{
		"_txlock": {"immediate"},
		"_pragma": {"busy_timeout(60000)", "foreign_keys(1)", "cache_size(-32000)"},
	}.Encode()}
	pool, err := dbsql.Open("sqlite", source.String())
	if err != nil {
		return nil, err
	}
	pool.SetMaxOpenConns(1) // SQLite has one writer, and River's driver wants one connection
	return &DB{pool: pool, dialect: &sqlite}, nil
}

// Close releases the connections.
func (db *DB) Close() error { return db.pool.Close() }

// Ping reports whether the database answers.
func (db *DB) Ping(ctx context.Context) error { return db.pool.PingContext(ctx) }

func (db *DB) transact(ctx context.Context, steps func(*dbsql.Tx) error) error {
	tx, err := db.pool.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if db.dialect == &postgres {
		// A worker that vanishes inside a transaction must not hold its locks for long.
		_, err = tx.ExecContext(ctx, "SET LOCAL idle_in_transaction_session_timeout = '30s'")
	}
	if err == nil {
		err = steps(tx)
	}
	if err != nil {
		_ = tx.Rollback()
		return err
	}
	return tx.Commit()
}

type querier interface {
	ExecContext(context.Context, string, ...any) (dbsql.Result, error)
	QueryContext(context.Context, string, ...any) (*dbsql.Rows, error)
	QueryRowContext(context.Context, string, ...any) *dbsql.Row
}

// change runs a statement and returns how many rows it changed.
func change(ctx context.Context, q querier, statement string, args ...any) (int, error) {
	result, err := q.ExecContext(ctx, statement, args...)
	if err != nil {
		return 0, err
	}
	rows, err := result.RowsAffected()
	return int(rows), err
}

// changeEach runs a statement once for each value.
func changeEach[T any](ctx context.Context, tx *dbsql.Tx, statement string, values []T) (total int, err error) {
	for _, value := range values {
		changed, err := change(ctx, tx, statement, value)
		if err != nil {
			return total, err
		}
		total += changed
	}
	return total, nil
}

// eachRow reads all of a query's rows, so that the connection is free again when it returns.
func eachRow(ctx context.Context, q querier, read func(*dbsql.Rows) error, query string, args ...any) error {
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := read(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// collect is eachRow for a list with one value a row.
func collect[T any](ctx context.Context, q querier, read func(*dbsql.Rows, *T) error, query string, args ...any) (all []T, err error) {
	err = eachRow(ctx, q, func(rows *dbsql.Rows) error {
		all = append(all, *new(T))
		return read(rows, &all[len(all)-1])
	}, query, args...)
	if err != nil {
		return nil, err
	}
	return all, nil
}

func column[T any](rows *dbsql.Rows, value *T) error { return rows.Scan(value) }

func idList(ids []int64) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(ids), "[]"), " ", ",")
}

// storable makes a site's text fit for Postgres, which refuses NUL and invalid UTF-8.
func storable(text string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "\uFFFD")
}
