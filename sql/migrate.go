package sql

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"

	"github.com/gofrs/flock"
	"github.com/pressly/goose/v3"
	"github.com/riverqueue/river/rivermigrate"

	"horcrux/internal/wait"
)

//go:embed migrations
var migrations embed.FS

// migrationLock is not the first release's key, which that release can leave locked in a pooler's session.
const migrationLock = 0x5377_6170_5363_6132

// migrate applies our migrations and River's. Many processes may start at once.
func (db *DB) migrate(ctx context.Context) error {
	if err := db.Ping(ctx); err != nil {
		return err
	}
	files, err := fs.Sub(migrations, "migrations/"+db.name)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(db.goose, db.pool, files, goose.WithTableName("swapscan_migrations"))
	if err != nil {
		return err
	}
	queue, err := rivermigrate.New(db.driver(db.pool), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	sources := provider.ListSources()
	stored, known := db.storedVersion(ctx), sources[len(sources)-1].Version
	if stored > known {
		return fmt.Errorf("its format is version %d, and this swapscan knows only up to %d: upgrade swapscan", stored, known)
	}
	// River's check takes SQLite's write lock, so it must not run while a new file is being switched to WAL.
	if stored == known {
		if check, err := queue.Validate(ctx, nil); err == nil && check.OK {
			return nil
		}
	}

	lock := db.lockPostgres
	if db.dialect == &sqlite {
		lock = db.lockSQLite
	}
	unlock, err := lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	if db.dialect == &sqlite {
		// The file keeps this mode. SQLite fails at once, with no wait, if another process is writing meanwhile.
		if _, err := db.pool.ExecContext(ctx, "PRAGMA journal_mode = WAL"); err != nil {
			return err
		}
	}
	if _, err := provider.Up(ctx); err != nil {
		return err
	}
	_, err = queue.Migrate(ctx, rivermigrate.DirectionUp, nil)
	return err
}

// storedVersion is zero for an empty database. Goose would make its table, which needs the lock.
func (db *DB) storedVersion(ctx context.Context) (version int64) {
	_ = db.pool.QueryRowContext(ctx, "SELECT max(version_id) FROM swapscan_migrations").Scan(&version)
	return version
}

func (db *DB) lockSQLite(ctx context.Context) (unlock func(), err error) {
	var path string
	if err := db.pool.QueryRowContext(ctx, "SELECT file FROM pragma_database_list").Scan(&path); err != nil {
		return nil, err
	}
	lock := flock.New(path + "-lock")
	// Whoever locks a new file after this one is removed finds the migrations done.
	return func() { _, _ = lock.Close(), os.Remove(lock.Path()) }, lock.Lock()
}

// lockPostgres holds the lock in a transaction of its own. It waits outside any
// transaction, or the waiters could take all of a pooler's connections from the holder.
func (db *DB) lockPostgres(ctx context.Context) (unlock func(), err error) {
	for {
		tx, err := db.pool.BeginTx(ctx, nil)
		if err != nil {
			return nil, err
		}
		var locked bool
		err = tx.QueryRowContext(ctx, "SELECT pg_try_advisory_xact_lock($1)", migrationLock).Scan(&locked)
		if locked {
			return func() { _ = tx.Rollback() }, nil
		}
		if err := errors.Join(err, tx.Rollback()); err != nil {
			return nil, err
		}
		wait.For(ctx, jitter(pollInterval))
	}
}
