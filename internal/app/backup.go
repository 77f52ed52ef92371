package app

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/postwain/postwain/internal/store"
)

// Backup is what came of making or restoring one.
type Backup struct {
	File    string `json:"file"`
	Bytes   int64  `json:"bytes"`
	KeyFile string `json:"key_file,omitzero"` // empty if the key is in the environment
}

// refuseNewer comes before anything else touches the data folder.
func (i Installation) refuseNewer(ctx context.Context) error {
	if i.Database != "" {
		return nil
	} else if err := store.SQLiteFile(i.path(databaseFile)).CheckVersion(ctx); err != nil {
		return fmt.Errorf("cannot open %s: %w", i.path(databaseFile), err)
	}
	return nil
}

// Backup copies the database to a new file, whether or not the server runs.
// With keyCopy, it also writes there the key that opens the copy.
func (i Installation) Backup(ctx context.Context, file, keyCopy, givenKey string) (b Backup, err error) {
	if i.Database != "" {
		return b, errors.New("this command copies only SQLite; back PostgreSQL up with pg_dump --format=custom, and keep the secret key too")
	} else if err := i.checkExists(); err != nil {
		return b, err
	} else if err := i.refuseNewer(ctx); err != nil {
		return b, err
	} else if err := mustBeNew(file); err != nil {
		return b, err
	} else if keyCopy != "" && samePath(file, keyCopy) {
		return b, errors.New("the backup and its key are two files; give --key-file another name")
	}
	staged, remove, err := stage(file, func(empty *os.File) error {
		return store.SQLiteFile(i.path(databaseFile)).CopyTo(ctx, store.SQLiteFile(empty.Name()))
	})
	if err != nil {
		return b, fmt.Errorf("cannot copy the database to %s (%w); run this as the user of postwain serve, and name a folder with room for it", file, err)
	}
	defer remove()
	record, err := verify(ctx, staged)
	if err != nil {
		return b, fmt.Errorf("the copy of %s is unsound (%w); keep your older backups, and check the disk", i.path(databaseFile), err)
	}
	key, from := findKey(record, givenKey, i.keyFiles()...)
	if key == "" {
		return b, fmt.Errorf("neither POSTWAIN_SECRET_KEY nor %s holds the key of this database, and no backup can be restored without it; give the same key as to postwain serve", i.path(keyFile))
	}
	if b.KeyFile = from; keyCopy != "" {
		if b.KeyFile, err = keyCopy, keepKey(keyCopy, key, record); err != nil {
			return b, err
		}
	}
	return b.finish(staged, file)
}

// Restore makes a backup the database of a data folder that has none. The key
// that opens it must be in keyCopy, in the environment or in that folder.
func (i Installation) Restore(ctx context.Context, file, keyCopy, givenKey string) (b Backup, err error) {
	if i.Database != "" {
		return b, errors.New("this command restores only SQLite; use pg_restore for PostgreSQL, and start postwain serve with the same secret key")
	} else if err := i.check(); err != nil {
		return b, err
	}
	source, err := os.Open(file)
	if err != nil {
		return b, fmt.Errorf("cannot read the backup (%w); check the name and who may read it", err)
	}
	defer func() { _ = source.Close() }() // it was only read
	if log, err := os.Stat(file + "-wal"); err == nil && log.Size() > 0 {
		return b, fmt.Errorf("%s is not a backup: its newest mail is in %[1]s-wal; make one from its folder with postwain backup", file)
	} else if err := store.SQLiteFile(file).CheckVersion(ctx); err != nil {
		return b, fmt.Errorf("cannot restore %s: %w", file, err)
	}
	record, err := verify(ctx, file)
	if err != nil {
		return b, fmt.Errorf("%s is not a whole backup (%w); unpack it if it is compressed, or use another", file, err)
	}
	key, from := findKey(record, givenKey, append([]string{keyCopy}, i.keyFiles()...)...)
	if key == "" {
		return b, errors.New("no secret key at hand opens this backup; name a readable file with the key of its time in --key-file, or set POSTWAIN_SECRET_KEY")
	}

	release, err := i.claim()
	if err != nil {
		return b, err
	}
	defer release()
	for _, name := range []string{databaseFile, databaseFile + "-wal"} { // SQLite would play an old log into the new file
		if _, err := os.Lstat(i.path(name)); err == nil {
			return b, fmt.Errorf("%s exists, and a restore replaces nothing; move %s* away, or choose a new folder with --data", i.path(name), databaseFile)
		}
	}
	staged, remove, err := stage(i.path(databaseFile), func(empty *os.File) error {
		_, err := io.Copy(empty, source)
		return err
	})
	if err != nil {
		return b, fmt.Errorf("cannot copy the backup (%w); make room for it in %s", err, i.Data)
	}
	defer remove()
	if from != "" { // a key from the environment is kept off this disk on purpose
		if b.KeyFile, err = i.path(keyFile), keepKey(i.path(keyFile), key, record); err != nil {
			return b, err
		}
	}
	return b.finish(staged, i.path(databaseFile))
}

func (b Backup) finish(staged, file string) (Backup, error) {
	info, err := os.Stat(staged)
	if err != nil {
		return b, err
	}
	b.File, b.Bytes = file, info.Size()
	return b, renameDurably(staged, file)
}

func samePath(a, b string) bool {
	a, errA := filepath.Abs(a)
	b, errB := filepath.Abs(b)
	return errA == nil && errB == nil && a == b
}

func mustBeNew(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists, and is never replaced; move it away, or choose another name", path)
	}
	return nil
}

// stage fills a private file beside path, so that nothing half written ever has that name.
func stage(path string, fill func(*os.File) error) (staged string, remove func(), err error) {
	file, err := os.CreateTemp(filepath.Dir(path), ".new-")
	if err != nil {
		return "", nil, err
	}
	remove = func() { _ = os.Remove(file.Name()) } // it is gone already if all went well
	if err := errors.Join(fill(file), file.Sync(), file.Close()); err != nil {
		remove()
		return "", nil, err
	}
	return file.Name(), remove, nil
}

// verify returns the record that only a sound database's own key opens.
func verify(ctx context.Context, path string) (record []byte, _ error) {
	if err := store.SQLiteFile(path).CheckIntegrity(ctx); err != nil {
		return nil, err
	}
	return store.SQLiteFile(path).Setting(ctx, keyCheck)
}

func (i Installation) keyFiles() []string { return []string{i.path(keyFile), i.path(nextKeyFile)} }

// findKey returns the key that opens record, and its file if it has one.
func findKey(record []byte, given string, files ...string) (key, from string) {
	if opens(given, record) {
		return given, ""
	}
	for _, file := range files {
		if text, err := os.ReadFile(file); err == nil && opens(string(text), record) {
			return string(text), file
		}
	}
	return "", ""
}

// keepKey never replaces another key, which other backups may need.
func keepKey(path, key string, record []byte) error {
	if there, _ := findKey(record, "", path); there != "" {
		return nil
	} else if err := mustBeNew(path); err != nil {
		return fmt.Errorf("another secret key is in the way: %w", err)
	} else if err := writeDurably(path, []byte(strings.TrimSpace(key)+"\n")); err != nil {
		return fmt.Errorf("cannot save the secret key (%w); choose a place that you can write to", err)
	}
	return nil
}
