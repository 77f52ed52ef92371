package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/postwain/postwain/internal/app"
)

type migrateCommand struct{ output }

func (migrateCommand) Help() string {
	return `It copies the SQLite database in --data, queue included, to the empty database at --database, and compares the two. SQLite is only read. Stop the server first. If the command is cut off, run it again. Example:

  postwain migrate-data --data /var/lib/postwain --database postgres://postwain@db.example.com/postwain`
}

func (c migrateCommand) Run(i app.Installation) error {
	progress, finish := progressBar()
	m, err := i.MigrateData(context.Background(), progress)
	if finish(); err != nil {
		return err
	}
	var text strings.Builder
	s, rows := summary{tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)}, 0
	s.line("TABLE\tROWS\tDIGEST")
	for _, t := range m.Tables {
		s.line("%s\t%d\t%s", t.Table, t.Rows, t.Digest)
		rows += t.Rows
	}
	_ = s.Flush() // a Builder does not fail
	return c.print(m, text.String()+fmt.Sprintf(afterMigration, rows, len(m.Tables), cmp.Or(m.KeyFile, "POSTWAIN_SECRET_KEY")))
}

const afterMigration = `
All %d rows of %d tables are the same in PostgreSQL. Next:
  1. Start postwain serve with its old settings and this --database.
  2. The secret key goes along. It is in %s, and every
     other node needs it, in POSTWAIN_SECRET_KEY or POSTWAIN_SECRET_KEY_FILE.
  3. Once that has run, never serve from SQLite again: its queue would be sent twice.
     Its postwain.db files still hold all the mail, so delete them when you are content.
`
