package main

import (
	"context"
	"fmt"
	"os"

	"github.com/postwain/postwain/internal/app"
)

type allKeysCommand struct {
	keysCommand
	Rotate rotateCommand `cmd:"" help:"Replace the secret key that seals the database. API keys and tokens stay as they are."`
}

type rotateCommand struct{ output }

func (rotateCommand) Help() string {
	return onDatabase + ` Stop the server first. If the command is cut off, run it again.

A key in the data folder is replaced there. If the key comes from $POSTWAIN_SECRET_KEY, give the new one in $POSTWAIN_NEW_SECRET_KEY. Examples:

  postwain keys rotate --data /var/lib/postwain
  openssl rand -base64 32 > new.key
  POSTWAIN_SECRET_KEY_FILE=old.key POSTWAIN_NEW_SECRET_KEY_FILE=new.key postwain keys rotate`
}

func (c rotateCommand) Run(i app.Installation) error {
	r, err := i.RotateSecretKey(context.Background(), os.Getenv("POSTWAIN_SECRET_KEY"), os.Getenv("POSTWAIN_NEW_SECRET_KEY"))
	if err != nil {
		return err
	}
	text := fmt.Sprintf("Resealed %d secrets under key version %d.\n", r.Resealed, r.Version)
	if r.Resealed == 0 {
		text = fmt.Sprintf("The database is sealed under the new key already, as version %d.\n", r.Version)
	}
	if r.KeyFile == "" {
		text += "Put the new key in POSTWAIN_SECRET_KEY or its file, and start the server.\n"
	} else {
		text += fmt.Sprintf("The new key is in %s. Back it up, and start the server.\n", r.KeyFile)
	}
	return c.print(r, text+"Older backups of the database open only with the old key.\n")
}
