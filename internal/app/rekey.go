package app

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

// Rotation is what came of RotateSecretKey.
type Rotation struct {
	Version  int    `json:"key_version"`
	Resealed int    `json:"resealed"`          // 0 if an earlier run did it
	KeyFile  string `json:"key_file,omitzero"` // empty if the operator keeps the key
}

// RotateSecretKey reseals the database under next, in one commit. An empty
// given means the key in the data folder, and then an empty next is generated.
//
// The new key is on disk before that commit, and the old one until after it,
// so a kill at any point leaves a key that opens everything.
func (i Installation) RotateSecretKey(ctx context.Context, given, next string) (r Rotation, err error) {
	if given != "" && next == "" {
		return r, errors.New("the secret key comes from POSTWAIN_SECRET_KEY, so set POSTWAIN_NEW_SECRET_KEY to the one that replaces it; make one with: openssl rand -base64 32")
	} else if next == "" {
		next = secret.NewKey()
	}
	if given == "" {
		r.KeyFile = i.path(keyFile)
	}
	keys, err := secret.Load(next)
	if err != nil {
		return r, fmt.Errorf("POSTWAIN_NEW_SECRET_KEY %w; make one with: openssl rand -base64 32", err)
	}
	db, done, err := i.openAlone(ctx)
	if err != nil {
		return r, err
	}
	defer done()
	record, err := db.Read(ctx).Setting(keyCheck)
	if errors.Is(err, store.ErrNotFound) {
		return r, errors.New("this database has no secret key yet; give the same --data or --database as to postwain serve")
	} else if err != nil {
		return r, err
	}
	if r.KeyFile != "" {
		// First, since the file that is written next may hold the only good key.
		if err := i.finishRotation(record); err != nil {
			return r, err
		}
	}
	if resumed, err := keys.Resume(record); err == nil {
		r.Version = resumed.Version()
		return r, scrub(ctx, db)
	}

	old, err := i.keyring(ctx, db, given)
	if err == nil {
		keys, err = keys.After(old)
	}
	if err != nil {
		return r, err
	}
	if r.KeyFile != "" {
		if err := writeDurably(i.path(nextKeyFile), []byte(next+"\n")); err != nil {
			return r, fmt.Errorf("cannot save the new key (%w); nothing was changed, so mend that and run this again", err)
		}
	}
	r.Version, record = keys.Version(), keys.Record()
	if err := db.Update(ctx, func(tx *store.Tx) (err error) {
		if r.Resealed, err = tx.Reseal(old, keys); err != nil {
			return err
		}
		r.Resealed++
		return tx.SetSetting(keyCheck, record)
	}); err != nil {
		return r, fmt.Errorf("cannot reseal the database (%w); keep both keys, mend that and run this again", err)
	}
	if r.KeyFile != "" {
		if err := i.finishRotation(record); err != nil {
			return r, err
		}
	}
	return r, scrub(ctx, db)
}

// openAlone opens a database that exists, and keeps any server off it until done.
func (i Installation) openAlone(ctx context.Context) (db *store.DB, done func(), err error) {
	if err := i.checkExists(); err != nil {
		return nil, nil, err
	}
	release := func() {}
	if _, err := os.Stat(i.Data); err == nil { // PostgreSQL needs no folder, and has its own lock
		if release, err = i.claim(); err != nil {
			return nil, nil, err
		}
	}
	if db, err = i.open(ctx, true); err != nil {
		release()
		return nil, nil, err
	}
	return db, func() {
		_ = db.Close() // what was committed is on disk already
		release()
	}, nil
}

// finishRotation puts the next key in place, if the database is sealed under it.
func (i Installation) finishRotation(record []byte) error {
	text, err := os.ReadFile(i.path(nextKeyFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return fmt.Errorf("cannot read the key that a rotation left (%w); give this user access to it", err)
	}
	if !opens(string(text), record) { // that rotation never committed
		return nil
	} else if err := renameDurably(i.path(nextKeyFile), i.path(keyFile)); err != nil {
		return fmt.Errorf("cannot put the new secret key in place (%w); copy %s over %s, and remove it", err, nextKeyFile, keyFile)
	}
	return nil
}

func opens(key string, record []byte) bool {
	keys, err := secret.Load(key)
	if err == nil {
		_, err = keys.Resume(record)
	}
	return err == nil
}

func scrub(ctx context.Context, db *store.DB) error {
	if err := db.Rewrite(ctx); err != nil {
		return fmt.Errorf("the database is under the new key, but its file may still hold what the old one sealed (%w); close whatever has it open, make room for two copies of it, and run this again", err)
	}
	return nil
}
