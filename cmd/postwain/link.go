package main

import (
	"context"
	"time"

	"github.com/postwain/postwain/internal/admin"
	"github.com/postwain/postwain/internal/app"
	"github.com/postwain/postwain/internal/store"
)

type linkCommand struct {
	Login   string `xor:"whom" env:"-" placeholder:"LOGIN" help:"The user to sign in. Default: the account's oldest admin, who is made if there is none."`
	Account int64  `xor:"whom" env:"-" placeholder:"ID" help:"The account. Default: the first."`
	output
}

func (linkCommand) Help() string {
	return onDatabase + ` Whoever opens the link can set a new password without the old one. Examples:

  postwain admin link
  postwain admin link --data /var/lib/postwain --login ana@example.com`
}

func (c linkCommand) Run(i app.Installation) error {
	return i.WithDatabase(func(ctx context.Context, db *store.DB) error {
		user, link, err := app.OneTimeLink(ctx, db, c.Account, c.Login)
		if err != nil {
			return err
		}
		c.note("This link signs in %s once, within %.0f hours:", user.Login, admin.LinkLifetime.Hours())
		return c.print(struct {
			URL       string    `json:"url"`
			Login     string    `json:"login"`
			ExpiresAt time.Time `json:"expires_at"`
		}{link, user.Login, store.Now().Add(admin.LinkLifetime).Truncate(time.Second)}, link+"\n")
	})
}
