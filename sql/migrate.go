package sql

import (
	"context"
	"embed"
	"fmt"
	"io/fs"
	"log/slog"
	"os"

	"github.com/gofrs/flock"
	"github.com/pressly/goose/v3"
	"github.com/riverqueue/river/rivermigrate"
)

//go:embed migrations
var migrations embed.FS

const migrationLock = 0x5377_6170_5363_616e // "SwapScan"

// migrate applies our migrations and River's. Many processes may start at once.
func (db *DB) migrate(ctx context.Context) error {
	unlock, err := db.lockMigrations(ctx)
	if err != nil {
		return err
	}
	defer unlock()

	files, err := fs.Sub(migrations, "migrations/"+db.name)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(db.goose, db.pool, files, goose.WithTableName("swapscan_migrations"))
	if err != nil {
		return err
	}
	stored, known, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if stored > known {
		return fmt.Errorf("its format is version %d, and this swapscan knows only up to %d: upgrade swapscan", stored, known)
	}
	if _, err := provider.Up(ctx); err != nil {
		return err
	}
	queue, err := rivermigrate.New(db.driver(db.pool), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	_, err = queue.Migrate(ctx, rivermigrate.DirectionUp, nil)
	return err
}

func (db *DB) lockMigrations(ctx context.Context) (unlock func(), err error) {
	conn, err := db.pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	if db.dialect == &sqlite {
		defer conn.Close()
		var path string
		if err := conn.QueryRowContext(ctx, "SELECT file FROM pragma_database_list").Scan(&path); err != nil {
			return nil, err
		}
		lock := flock.New(path + "-lock")
		// Whoever locks a new file after this one is removed finds the migrations done.
		return func() { _, _ = lock.Close(), os.Remove(lock.Path()) }, lock.Lock()
	}
	if _, err := conn.ExecContext(ctx, "SELECT pg_advisory_lock($1)", migrationLock); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return func() {
		_, _ = conn.ExecContext(context.WithoutCancel(ctx), "SELECT pg_advisory_unlock($1)", migrationLock)
		_ = conn.Close()
	}, nil
}
