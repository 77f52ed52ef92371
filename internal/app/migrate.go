package app

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/postwain/postwain/internal/store"
)

// Migration is what came of MigrateData.
type Migration struct {
	Tables  []store.Moved `json:"tables"`
	KeyFile string        `json:"key_file,omitzero"` // empty if the operator keeps the key
}

// MigrateData copies the SQLite database in the data folder to PostgreSQL.
func (i Installation) MigrateData(ctx context.Context, progress func(done, total int, doing string)) (m Migration, err error) {
	if i.Database == "" {
		return m, errors.New("there is nowhere to move to; give --database the postgres:// URL of an empty database")
	} else if err := i.check(); err != nil {
		return m, err
	} else if _, err := os.Stat(i.path(databaseFile)); err != nil {
		return m, fmt.Errorf("there is no SQLite database to move (%w); give the same --data as to postwain serve", err)
	}
	release, err := i.claim()
	if err != nil {
		return m, err
	}
	defer release()
	if _, err := os.Stat(i.path(keyFile)); err == nil {
		m.KeyFile = i.path(keyFile)
	}
	switch m.Tables, err = store.Transfer(ctx, i.path(databaseFile), i.Database, progress); {
	case errors.Is(err, store.ErrInUse):
		err = fmt.Errorf("%w; give --database an empty one, with no server on it", err)
	case errors.Is(err, store.ErrNotEmpty):
		err = fmt.Errorf("%w; make a new one with CREATE DATABASE, and give that to --database", err)
	case errors.Is(err, store.ErrOutdated):
		err = fmt.Errorf("%w; start and stop the newer release on it without --database, and run that release's migrate-data", err)
	case err != nil:
		err = fmt.Errorf("cannot move the data (%w); SQLite is as it was, so mend that and run this again", err)
	}
	return m, err
}
