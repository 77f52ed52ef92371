package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/postwain/postwain/internal/app"
)

type backupCommand struct {
	File    string `arg:"" help:"The file to make. It must not exist."`
	KeyFile string `placeholder:"FILE" env:"-" help:"Also write the secret key to this file. Keep the two apart: together they hold every secret."`
	output
}

func (backupCommand) Help() string {
	return `It works while the server runs, and checks the copy. The copy holds all mail and settings, but not the secret key, without which it cannot be restored. For PostgreSQL, use pg_dump. Examples:

  postwain backup --data /var/lib/postwain /backups/monday.db
  postwain backup monday.db --key-file /safe/postwain.key`
}

func (c backupCommand) Run(i app.Installation) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM) // so that half a copy is removed
	defer stop()
	b, err := i.Backup(ctx, c.File, c.KeyFile, os.Getenv("POSTWAIN_SECRET_KEY"))
	if err != nil {
		return err
	}
	return c.print(b, fmt.Sprintf("Wrote and checked %s, %d bytes.\nA restore also needs the secret key, which is in %s. Keep a copy of that apart from the backup.\n",
		b.File, b.Bytes, placeOfKey(b)))
}

type restoreCommand struct {
	File    string `arg:"" help:"A file from postwain backup."`
	KeyFile string `placeholder:"FILE" env:"-" help:"The secret key of the backup's time. Default: POSTWAIN_SECRET_KEY, or the key in the data folder."`
	output
}

func (restoreCommand) Help() string {
	return `It checks the backup and its key first, and replaces nothing, so the data folder must hold no database. Mail that was queued when the backup was made is sent when the server starts. Examples:

  postwain restore --data /var/lib/postwain /backups/monday.db --key-file /safe/postwain.key`
}

func (c restoreCommand) Run(i app.Installation) error {
	b, err := i.Restore(context.Background(), c.File, c.KeyFile, os.Getenv("POSTWAIN_SECRET_KEY"))
	if err != nil {
		return err
	}
	return c.print(b, fmt.Sprintf("Restored %s, %d bytes. Its secret key is in %s.\nMail that was queued at the time of the backup goes out when you start postwain serve.\n",
		b.File, b.Bytes, placeOfKey(b)))
}

func placeOfKey(b app.Backup) string { return cmp.Or(b.KeyFile, "POSTWAIN_SECRET_KEY") }
