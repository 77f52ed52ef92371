package app

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// The files of the data folder.
const (
	databaseFile    = "postwain.db"
	keyFile         = "secret.key"
	nextKeyFile     = "secret.key.next" // only during a rotation
	certificateFile = "self-signed.pem"
	lockFile        = "serve.lock"
)

// keyCheck is the setting that only the right secret key can open.
const keyCheck = "key check"

func (i Installation) path(name string) string { return filepath.Join(i.Data, name) }

func (i Installation) check() error {
	switch {
	case i.Data == "":
		return errors.New("--data is empty; name a folder, or leave the flag out")
	case i.Database != "" && !strings.HasPrefix(i.Database, "postgres://") && !strings.HasPrefix(i.Database, "postgresql://"):
		return errors.New("--database must start with postgres://; leave it out to use SQLite")
	}
	return nil
}

// claim makes the data folder, and keeps any other serve out of it. The lock
// ends with the process, however that ends.
func (i Installation) claim() (release func(), err error) {
	err = os.MkdirAll(i.Data, 0o700)
	// An empty folder was made for us. The mode of one in use is its owner's choice.
	if entries, _ := os.ReadDir(i.Data); err == nil && len(entries) == 0 {
		_ = os.Chmod(i.Data, 0o700) // a mounted volume may refuse, and each file is private anyway
	}
	lock, locked := flock.New(i.path(lockFile), flock.SetPermissions(0o600)), false
	if err == nil {
		locked, err = lock.TryLock()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the data folder (%w); choose one that you can write to with --data", err)
	} else if !locked {
		return nil, fmt.Errorf("another postwain is already serving from %s; stop it, or choose another folder with --data", i.Data)
	}
	return func() { _ = lock.Unlock() }, nil
}

func (i Installation) open(ctx context.Context, serving bool) (*store.DB, error) {
	if i.Database == "" {
		db, err := store.OpenSQLite(ctx, i.path(databaseFile))
		if err != nil {
			return nil, fmt.Errorf("cannot open %s (%w); check --data and that this user may write there, or restore the file from a backup", i.path(databaseFile), err)
		}
		return db, nil
	}
	return explainPostgres(store.OpenPostgres(ctx, i.Database, serving))
}

func explainPostgres(db *store.DB, err error) (*store.DB, error) {
	if errors.Is(err, store.ErrInUse) {
		return nil, fmt.Errorf("%w; stop it, choose another with --database, or give --nats to both", err)
	} else if err != nil {
		return nil, fmt.Errorf("cannot open the database (%w); check that it is running, and check --database", err)
	}
	return db, nil
}

// keyring loads the secret key, and makes one only for a database that has
// never had one: a new key could open nothing that the old one sealed.
func (i Installation) keyring(ctx context.Context, db *store.DB, given string) (*secret.Keyring, error) {
	sealed, err := db.Read(ctx).Setting(keyCheck)
	fresh := errors.Is(err, store.ErrNotFound)
	if err != nil && !fresh {
		return nil, err
	}
	origin := "POSTWAIN_SECRET_KEY"
	if given == "" {
		if err := i.finishRotation(sealed); err != nil {
			return nil, err
		}
		origin = i.path(keyFile)
		if given, err = readOrMakeKey(origin, fresh); err != nil {
			return nil, err
		}
	}
	keys, err := secret.Load(given)
	if err != nil {
		return nil, badKey(origin, err)
	}
	if fresh {
		err := db.Update(ctx, func(tx *store.Tx) (err error) {
			if sealed, err = tx.Setting(keyCheck); errors.Is(err, store.ErrNotFound) { // unless another node was faster
				sealed = keys.Record()
				return tx.SetSetting(keyCheck, sealed)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	if keys, err = keys.Resume(sealed); err != nil {
		return nil, fmt.Errorf("the secret key in %s is not the one that this database was made with; put the original key there, or after a rotation the newest", origin)
	}
	return keys, nil
}

func badKey(origin string, err error) error {
	return fmt.Errorf("the secret key in %s %w; restore it, or for a new installation make one with: openssl rand -base64 32", origin, err)
}

func readOrMakeKey(path string, mayMake bool) (string, error) {
	text, err := os.ReadFile(path)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && mayMake:
		key := secret.NewKey()
		return key, writeDurably(path, []byte(key+"\n"))
	case missing:
		return "", fmt.Errorf("the secret key of this database is missing; restore %s from a backup, or set POSTWAIN_SECRET_KEY to it", path)
	case err != nil:
		return "", fmt.Errorf("cannot read the secret key (%w); give this user access to it", err)
	}
	return string(text), nil
}

// writeDurably makes a private file that a crash leaves whole or absent.
func writeDurably(path string, content []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".new-")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }() // it is gone already if all went well
	_, err = file.Write(content)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return renameDurably(file.Name(), path)
}

func renameDurably(from, path string) error {
	if err := os.Rename(from, path); err != nil {
		return err
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// ErrNoDatabase means that postwain serve has never run on the data folder.
var ErrNoDatabase = errors.New("there is no database")

// checkExists is check for a command that must not make a database.
func (i Installation) checkExists() error {
	if err := i.check(); err != nil {
		return err
	}
	if _, err := os.Stat(i.path(databaseFile)); i.Database == "" && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w in %s; give the same --data or --database as to postwain serve", ErrNoDatabase, i.Data)
	}
	return nil
}

// WithDatabase works whether or not the server is running, and never makes a SQLite file.
func (i Installation) WithDatabase(use func(context.Context, *store.DB) error) error {
	if err := i.checkExists(); err != nil {
		return err
	}
	ctx := context.Background()
	db, err := i.open(ctx, false)
	if err != nil {
		return err
	}
	return errors.Join(use(ctx, db), db.Close())
}
