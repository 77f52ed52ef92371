// Command postwain is a transactional email service that you run yourself.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/postwain/postwain/internal/app"
)

type commandLine struct {
	configured
	app.Installation

	Serve   serveCommand   `cmd:"" help:"Run the service. The first run makes an account and prints its keys."`
	DNS     dnsCommand     `cmd:"" name:"dns" help:"Print the DNS records that this host needs."`
	Inspect inspectCommand `cmd:"" help:"Print what the server would read in raw messages, as a line of JSON each."`
	Listen  listenCommand  `cmd:"" help:"Follow a server's events, and post them, signed, to an application on this machine."`
	Backup  backupCommand  `cmd:"" help:"Copy the database to a file, even while the server runs."`
	Restore restoreCommand `cmd:"" help:"Make a new data folder from a backup."`
	everydayCommands
	MigrateData migrateCommand `cmd:"" help:"Move a SQLite installation into an empty PostgreSQL database."`

	Admin struct {
		Link  linkCommand  `cmd:"" help:"Print a one-time link that signs you in to the dashboard."`
		Token tokenCommand `cmd:"" help:"Replace the account token, and print the new one."`
	} `cmd:"" help:"Look after an installation."`
}

func newParser(line *commandLine) *kong.Kong {
	return kong.Must(line, kong.Name("postwain"), kong.DefaultEnvars("POSTWAIN"),
		kong.Description("A transactional email service that you run yourself. Any $POSTWAIN_<NAME> can be kept in the file that $POSTWAIN_<NAME>_FILE names."))
}

func main() {
	args := arguments(os.Args)
	if len(args) == 0 {
		args = []string{"--help"}
	}
	if err := readSettingFiles(); err != nil {
		fail(exConfig, err)
	}
	var line commandLine
	command, err := newParser(&line).Parse(args)
	if err != nil {
		help := "postwain"
		if parse, ok := errors.AsType[*kong.ParseError](err); ok && parse.Context != nil {
			words, _, _ := strings.Cut(parse.Context.Command(), "<") // where its arguments start
			help += " " + words
		}
		fail(exitUsage, fmt.Errorf("%w; see %s --help", err, strings.TrimSpace(help)))
	}
	if err := command.Run(line.Installation); err != nil {
		fail(exitStatus(err), err)
	}
}

func fail(status int, err error) {
	fmt.Fprintln(os.Stderr, "postwain:", strings.Join(strings.Fields(err.Error()), " "))
	os.Exit(status)
}

type serveCommand struct{ app.Config }

func (c *serveCommand) Run(i app.Installation) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if os.Getenv("GOGC") == "" {
		paceCollector()
	}
	c.AccountToken, c.SecretKey = strings.TrimSpace(os.Getenv("POSTWAIN_ACCOUNT_TOKEN")), os.Getenv("POSTWAIN_SECRET_KEY")
	return app.Serve(ctx, i, c.Config, os.Stdout, c.logger())
}

func (c *serveCommand) logger() *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(c.LogLevel)) // the flag takes only the four names
	options := &slog.HandlerOptions{Level: level}
	stderr, err := os.Stderr.Stat()
	if c.LogFormat == "text" || (c.LogFormat == "auto" && err == nil && stderr.Mode()&os.ModeCharDevice != 0) {
		return slog.New(slog.NewTextHandler(os.Stderr, options))
	}
	return slog.New(slog.NewJSONHandler(os.Stderr, options))
}
