package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/postwain/postwain/internal/app"
	"github.com/postwain/postwain/internal/store"
)

var errNoDatabase = errors.New("there is no database")

// withDatabase works beside a running server, and never makes a SQLite file.
func withDatabase(i app.Installation, use func(context.Context, *store.DB) error) (err error) {
	var db *store.DB
	ctx, file := context.Background(), filepath.Join(i.Data, "postwain.db")
	if i.Database != "" {
		db, err = store.OpenPostgres(ctx, i.Database, false)
	} else if _, err = os.Stat(file); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w in %s; give the same --data or --database as to postwain serve", errNoDatabase, i.Data)
	} else if err == nil {
		db, err = store.OpenSQLite(ctx, file)
	}
	if err != nil {
		return fmt.Errorf("cannot open the database (%w); run this as the user of postwain serve, with the same --data or --database", err)
	}
	return errors.Join(use(ctx, db), db.Close())
}
