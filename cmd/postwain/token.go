package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/app"
	"github.com/postwain/postwain/internal/store"
)

type tokenCommand struct{}

func (tokenCommand) Run(i app.Installation) error {
	return i.WithDatabase(func(ctx context.Context, db *store.DB) error {
		token, err := account.ReplaceToken(ctx, db)
		if errors.Is(err, store.ErrNotFound) {
			return errors.New("this database has no account yet; run postwain serve to make one")
		} else if err != nil {
			return err
		}
		fmt.Fprintln(os.Stderr, "The old account token no longer works. This is the new one:")
		_, err = fmt.Println(token)
		return err
	})
}
