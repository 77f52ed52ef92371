package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/postwain/postwain/internal/importer"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/pmapi"
)

type importCommand struct {
	Postmark importPostmarkCommand `cmd:"" help:"Copy a Postmark account's servers, streams, templates, suppressions and webhooks."`
}

type importPostmarkCommand struct {
	PostmarkURL          string `name:"postmark-url" placeholder:"URL" help:"Where Postmark's API is. Default: Postmark's own."`
	PostmarkAccountToken string `placeholder:"TOKEN" help:"Postmark's account token. Other users can read a command line, so prefer the variable."`
	DryRun               bool   `env:"-" help:"Say what would be done, and change nothing."`
	remote
	output
}

func (importPostmarkCommand) Help() string {
	return `Postmark is only read. In Postwain, what is missing is added, what differs is overwritten, and nothing is deleted, so it is safe to run again. Examples:

  export POSTWAIN_POSTMARK_ACCOUNT_TOKEN=... POSTWAIN_ACCOUNT_TOKEN=...
  postwain import postmark --dry-run
  postwain import postmark --url https://mail.example.com --json > moved.json`
}

func (c importPostmarkCommand) Run() error {
	from := importer.Account{URL: cmp.Or(c.PostmarkURL, pmapi.DefaultURL), Token: strings.TrimSpace(c.PostmarkAccountToken)}
	if !isWebAddress(from.URL) {
		return exitWith(exitUsage, "--postmark-url is not a web address; write it like %s", pmapi.DefaultURL)
	} else if from.Token == "" || mail.HasControl(from.Token) {
		return exitWith(exNoPerm, "give Postmark's account token, alone, with --postmark-account-token or POSTWAIN_POSTMARK_ACCOUNT_TOKEN")
	}
	to, err := c.client(accountToken)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	progress, finish := progressBar()
	report, err := importer.Run(ctx, importer.Options{
		From: from, To: importer.Account{URL: to.base, Token: to.key}, DryRun: c.DryRun, Wait: time.Second, Progress: progress,
	})
	finish()
	switch {
	case errors.Is(err, importer.ErrSource):
		return neverBegan(err, "--postmark-url", "--postmark-account-token")
	case errors.Is(err, importer.ErrDestination):
		return neverBegan(err, to.urlFrom, to.keyFrom)
	case err != nil:
		err = exitWith(exTempFail, "the import stopped early (%s); run it again to go on", mail.Printable(err.Error()))
	case len(report.Problems) > 0:
		err = errors.New("not everything could be copied; mend what is listed, and run this again")
	}
	return errors.Join(c.print(report, describeImport(report)), err)
}

func neverBegan(err error, urlFrom, keyFrom string) error {
	if answer, ok := errors.AsType[*pmapi.Error](err); ok && answer.Status == http.StatusUnauthorized {
		return exitWith(exNoPerm, "%s needs an account token, and this one was refused; a server's token will not do", keyFrom)
	}
	return exitWith(exTempFail, "%s; check %s", mail.Printable(err.Error()), urlFrom)
}

func progressBar() (progress func(done, total int, doing string), finish func()) {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return nil, func() {}
	}
	bar := progressbar.NewOptions(100, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetWidth(20),
		progressbar.OptionThrottle(50*time.Millisecond), progressbar.OptionSetPredictTime(false), progressbar.OptionShowDescriptionAtLineEnd())
	return func(done, total int, doing string) {
		bar.Describe(fmt.Sprintf("%.42s", mail.Printable(doing)))
		_ = bar.Set(100 * done / total) // a bar that cannot be drawn is no reason to stop
	}, func() { _ = bar.Clear() }
}

// summary is text in which tabs make columns, and nothing from outside steers the terminal.
type summary struct{ *tabwriter.Writer }

func (s summary) line(format string, args ...any) {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = strings.ReplaceAll(mail.Printable(text), "\t", " ")
		}
	}
	_, _ = fmt.Fprintf(s, format+"\n", args...) // it ends in a Builder
}

func describeImport(r importer.Report) string {
	var text strings.Builder
	s := summary{tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)}
	if r.DryRun {
		s.line("This is a dry run. Nothing was changed, and Postwain may yet refuse an item.\n")
	}
	s.line("\tCREATED\tUPDATED\tUNCHANGED\tFAILED")
	count := func(kind string, t importer.Tally) {
		s.line("%s\t%d\t%d\t%d\t%d", kind, t.Created, t.Updated, t.Unchanged, t.Failed)
	}
	count("servers", r.Totals.Servers)
	count("streams", r.Totals.Streams)
	count("templates", r.Totals.Templates)
	count("suppressions", r.Totals.Suppressions)
	count("webhooks", r.Totals.Webhooks)
	count("inbound rules", r.Totals.InboundRules)
	for i, item := range r.Updated {
		if i == 0 {
			s.line("\nUpdated to match Postmark:")
		}
		s.line("  %s\t%s %s", item.Server, item.Kind, item.Name)
	}
	for i, p := range r.Problems {
		if i == 0 {
			s.line("\nNot copied:")
		}
		s.line("  %s\t%s: %s", p.Server, strings.TrimSpace(p.Kind+" "+p.Name), p.Message)
	}
	s.whatChanges(r)
	_ = s.Flush()
	return text.String()
}

func (s summary) whatChanges(r importer.Report) {
	s.line("\nEach server has a new id, token and inbound address. For the tokens: postwain servers list --json")
	for _, server := range r.Servers {
		if server.ID != 0 {
			s.line("  %s\t%d is now %d\t%s", server.Name, server.OldID, server.ID, server.InboundAddress)
		}
	}
	s.line("\nTemplates keep their aliases, and have new ids. Send by TemplateAlias, or change each TemplateId.")
	for _, server := range r.Servers {
		for _, t := range server.Templates {
			if t.ID != 0 {
				s.line("  %s\t%d is now %d\t%s", server.Name, t.OldID, t.ID, cmp.Or(t.Alias, t.Name))
			}
		}
	}
	s.line("\nDomains and sender signatures are not copied. A live server sends once its domain is added and")
	s.line("its new DNS records are published. The MX record of an inbound domain must point here too.")
	for _, name := range r.Domains {
		s.line("  postwain domains create %s", name)
	}
}
