package main

import (
	"context"
	"fmt"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/app"
	"github.com/postwain/postwain/internal/store"
)

type accountsCommand struct {
	Create accountCreateCommand `cmd:"" help:"Add an account, and print its token this once."`
	Token  accountTokenCommand  `cmd:"" help:"Replace an account's token, and print the new one."`
	List   accountListCommand   `cmd:"" default:"withargs" help:"List the accounts."`
}

const onDatabase = "This works on the database, so give it the --data or --database of postwain serve."

type accountWithToken struct {
	ID    int64  `json:"id"`
	Token string `json:"token"`
}

type accountCreateCommand struct{ output }

func (accountCreateCommand) Help() string {
	return onDatabase + ` The account sees nothing of the others. Examples:

  export POSTWAIN_ACCOUNT_TOKEN=$(postwain accounts create)
  postwain accounts create --data /var/lib/postwain --json`
}

func (c accountCreateCommand) Run(i app.Installation) error {
	return i.WithDatabase(func(ctx context.Context, db *store.DB) error {
		id, token, err := account.Create(ctx, db)
		if err != nil {
			return err
		}
		c.note("Made account %d. With this token, which is shown only once, run: postwain servers create NAME", id)
		return c.print(accountWithToken{id, token}, token+"\n")
	})
}

type accountTokenCommand struct {
	ID int64 `arg:"" name:"id" help:"The account."`
	output
}

func (accountTokenCommand) Help() string {
	return onDatabase + ` Examples:

  postwain accounts token 2`
}

func (c accountTokenCommand) Run(i app.Installation) error {
	return i.WithDatabase(func(ctx context.Context, db *store.DB) error {
		token, err := account.ReplaceTokenOf(ctx, db, c.ID)
		if err != nil {
			return err
		}
		c.note("The old token of account %d no longer works. This is the new one:", c.ID)
		return c.print(accountWithToken{c.ID, token}, token+"\n")
	})
}

type accountListCommand struct{ output }

func (accountListCommand) Help() string {
	return onDatabase + ` Examples:

  postwain accounts list
  postwain accounts list --data /var/lib/postwain --json`
}

type accountRow struct {
	ID        int64     `json:"id"`
	Operator  bool      `json:"operator"`
	Servers   int       `json:"servers"`
	Domains   int       `json:"domains"`
	CreatedAt time.Time `json:"created_at"`
}

func (accountRow) headings() string { return "ID\tROLE\tSERVERS\tDOMAINS\tCREATED" }

func (a accountRow) cells() []string {
	role := ""
	if a.Operator {
		role = "operator"
	}
	return []string{fmt.Sprint(a.ID), role, fmt.Sprint(a.Servers), fmt.Sprint(a.Domains), when(a.CreatedAt)}
}

func (c accountListCommand) Run(i app.Installation) error {
	return i.WithDatabase(func(ctx context.Context, db *store.DB) error {
		all, err := db.Read(ctx).AccountSummaries()
		if err != nil {
			return err
		}
		rows := make([]accountRow, len(all))
		for n, a := range all {
			rows[n] = accountRow{a.ID, n == 0, a.Servers, a.Domains, a.CreatedAt}
		}
		return printTable(c.output, rows, rows, "There are no accounts. The first run of postwain serve makes one.")
	})
}
