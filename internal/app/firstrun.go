package app

import (
	"context"
	"fmt"
	"io"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/intake"
)

const welcomeText = `This message came through the same pipeline as yours will. A sandbox server
keeps its mail instead of delivering it, so try whatever you like.

To send for real, make a live server and verify a domain.
`

const firstRunText = `
Postwain is running at %[1]s

Open the dashboard. This link works once; "postwain admin link" prints another.

  %[5]s

These keys are shown only this once. Keep them somewhere safe.

  Account token:  %[2]s
  Server token:   %[3]s
  API key:        %[4]s

The account token manages servers and domains. The other two belong to a sandbox
server, which keeps mail instead of delivering it. Send it an email:

  curl %[1]s/v1/emails -H 'Authorization: Bearer %[4]s' -H 'Content-Type: application/json' -d '{"from": "me@example.com", "to": "you@example.com", "subject": "Hello", "text": "It works."}'

Then see what became of it, and of the welcome message:

  curl %[1]s/v1/emails -H 'Authorization: Bearer %[4]s'

`

// firstRun makes the account if there is none, and shows its keys.
func (a *app) firstRun(ctx context.Context, out io.Writer, c Config) error {
	if err := a.noteLinkBase(ctx, c); err != nil {
		return err
	}
	first, err := a.accounts.SetUp(ctx, c.AccountToken)
	if err != nil || first == nil {
		return err
	}
	// The keys are shown whatever becomes of the welcome and the link: there is no second chance.
	_, err = a.intake.Send(ctx, intake.Request{
		Caller: account.Caller{AccountID: first.Server.AccountID, Server: first.Server.Server},
		Rules:  intake.Rules{MaxBytes: intake.MaxBytes},
	}, intake.Draft{From: "Postwain <welcome@postwain.example>", To: []string{"you@example.com"}, Subject: "Welcome to Postwain", Text: welcomeText})
	if err != nil {
		a.log.Error("cannot send the welcome message", "error", err)
	}
	_, link, err := OneTimeLink(ctx, a.db, first.Server.AccountID, "")
	if err != nil {
		a.log.Error("cannot make a link to the dashboard", "error", err)
	}
	if c.AccountToken != "" {
		first.AccountToken = "(the one in POSTWAIN_ACCOUNT_TOKEN)"
	}
	_, err = fmt.Fprintf(out, firstRunText, urlOf(a.listeners.http, "127.0.0.1"), first.AccountToken, first.Server.Token, first.APIKey, link)
	return err
}
