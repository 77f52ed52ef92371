package main

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

// sendmailFile exists because cron and PHP run sendmail with next to no environment.
// It is apart from the server's folder, which their users may not enter.
const sendmailFile = "/etc/postwain-sendmail.conf"

type sendmailCommand struct {
	Args []string `arg:"" optional:"" name:"option-or-recipient" help:"As for any sendmail."`
}

func (sendmailCommand) Help() string {
	return `A link named sendmail to this program does the same. Options:

  -t          Also send to the addresses in To, Cc and Bcc
  -i, -oi     Do not end the message at a line that holds only a dot
  -f ADDRESS  The sender, if the From header names none (also -r)
  -F NAME     The sender's name, if the From header has none
  -C FILE     Settings. Default: ` + sendmailFile + `
  -v, --json  Print the email's id, or the server's reply

Options for queues and notices, such as -oem, -odi, -B and -N, are taken and
ignored. These settings come from the environment, or else from the file:

  POSTWAIN_KEY       An API key or a server token
  POSTWAIN_URL       Where Postwain is
  POSTWAIN_FROM      The sender in place of a local user, such as root
  POSTWAIN_LOCAL_TO  Who gets the mail of local users

Examples:

  printf 'Subject: Hello\n\nIt works.\n' | postwain sendmail ana@example.org
  postwain sendmail -t -i < message.eml
  ln -s "$(command -v postwain)" /usr/sbin/sendmail`
}

// arguments returns what the parser should see of a command line. Sendmail's
// options follow rules of their own, so they go behind a "--".
func arguments(line []string) []string {
	args := line[1:]
	if name := strings.TrimSuffix(filepath.Base(line[0]), ".exe"); name == "sendmail" {
		args = slices.Concat([]string{name}, args)
	}
	if len(args) == 0 || args[0] != "sendmail" || slices.Equal(args[1:], []string{"--help"}) {
		return args
	}
	return slices.Insert(slices.Clone(args), 1, "--")
}

func (c sendmailCommand) Run() error {
	err := c.run()
	switch status := exitStatus(err); {
	case err != nil && status == exitFailed:
		return exitError{exDataErr, err}
	case status == exitUsage: // of the client, whose address is a setting here
		return exitError{exConfig, err}
	}
	return err
}

func (c sendmailCommand) run() error {
	o, err := parseSendmail(c.Args)
	if err != nil {
		return err
	} else if len(o.recipients) == 0 && !o.fromHeader {
		return exitWith(exUsage, "there is no recipient; name one, or give -t to take them from the header")
	}
	settings, err := readSendmailSettings(o.file)
	if err != nil {
		return err
	}
	api, err := settings.client()
	if err != nil {
		return err
	}
	raw, err := readMessage(os.Stdin, o.keepDots)
	if err != nil {
		return err
	}
	emails, err := translate(raw, o, settings)
	if err != nil {
		return err
	}
	sent, err := submitAll(api, emails)
	for _, one := range sent {
		if o.verbose || o.JSON {
			err = errors.Join(err, o.print(one, one.value.ID+"\n"))
		}
	}
	return err
}

// submitAll sends copies of one message in one commit, so that a caller who
// tries again after a failure does not repeat any. One that is refused, as for
// a suppressed address, does not stop the others.
func submitAll(api client, emails []apiEmail) ([]result[apiAccepted], error) {
	if len(emails) == 1 {
		sent, err := submit(api, emails[0], "")
		if err != nil {
			return nil, err
		}
		return []result[apiAccepted]{sent}, nil
	}
	batch, err := call[struct {
		Data   []result[apiAccepted] `json:"data"`
		Errors []struct {
			Message string `json:"message"`
		} `json:"errors"`
	}](api, request{method: http.MethodPost, path: "/emails/batch", body: emails, header: [2]string{"X-Batch-Validation", "permissive"}})
	sent, refused := batch.value.Data, batch.value.Errors
	switch {
	case err != nil:
		return nil, err
	case len(sent)+len(refused) != len(emails):
		return nil, api.stranger()
	case len(sent) == 0:
		return nil, errors.New(mail.Printable(refused[0].Message))
	}
	for _, refusal := range refused {
		output{}.note("postwain: one copy is not sent: %s", refusal.Message)
	}
	return sent, nil
}
