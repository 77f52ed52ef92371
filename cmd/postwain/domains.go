package main

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/mail"
)

type domainsCommand struct {
	Create domainCreateCommand `cmd:"" help:"Add a domain, and print the DNS records to publish."`
	Verify domainVerifyCommand `cmd:"" help:"Look for a domain's records in DNS, so that it can send."`
	List   domainListCommand   `cmd:"" default:"withargs" help:"List the domains."`
}

type apiDomain struct {
	ID        string      `json:"id"`
	Name      string      `json:"name"`
	Status    string      `json:"status"`
	ServerID  int64       `json:"server_id"`
	Records   []apiRecord `json:"records"`
	Problems  []string    `json:"problems"`
	CreatedAt time.Time   `json:"created_at"`
}

type apiRecord struct {
	Type  string `json:"type"`
	Name  string `json:"name"`
	Value string `json:"value"`
}

func (d apiDomain) names() (id, name string) { return d.ID, d.Name }

func (apiDomain) headings() string { return "ID\tNAME\tSTATUS\tSERVER\tCREATED" }

func (d apiDomain) cells() []string {
	server := "all"
	if d.ServerID != 0 {
		server = strconv.FormatInt(d.ServerID, 10)
	}
	return []string{d.ID, d.Name, d.Status, server, when(d.CreatedAt)}
}

// showRecords gives each value a line, to be copied into a DNS panel.
func showRecords(records []apiRecord) string {
	var text strings.Builder
	for _, r := range records {
		fmt.Fprintf(&text, "Type   %s\nName   %s\nValue  %s\n\n", mail.Printable(r.Type), mail.Printable(r.Name), mail.Printable(r.Value))
	}
	return text.String()
}

func findDomain(api client, wanted string) (apiDomain, error) {
	if name, err := mail.NormalDomain(strings.TrimSuffix(wanted, ".")); err == nil {
		wanted = name
	}
	return find[apiDomain](api, "domain", wanted)
}

type domainCreateCommand struct {
	Name       string `arg:"" help:"The domain, like example.com."`
	Server     string `env:"-" placeholder:"SERVER" help:"The id or name of the only server that may use it. Default: all, or with a server's key that server."`
	ReturnPath string `env:"-" placeholder:"LABEL" help:"The subdomain to which bounces return. Default: send."`
	remote
	output
}

func (domainCreateCommand) Help() string {
	return `Examples:

  postwain domains create example.com
  postwain domains create example.com --server Production --json | jq .records`
}

func (c domainCreateCommand) Run() error {
	api, err := c.client(accountToken)
	if err != nil {
		return err
	}
	var server apiServer
	if c.Server != "" {
		if server, err = find[apiServer](api, "server", c.Server); err != nil {
			return err
		}
	}
	made, err := post[apiDomain](api, "/domains", struct {
		Name       string `json:"name"`
		ServerID   int64  `json:"server_id,omitzero"`
		ReturnPath string `json:"custom_return_path,omitempty"`
	}{c.Name, server.ID, c.ReturnPath})
	if err != nil {
		return err
	}
	d := made.value
	err = c.print(made, showRecords(d.Records))
	c.note("Made %s. Publish these records, leaving .%s off the names if your DNS panel adds it.", d.ID, d.Name)
	c.note("Then run: postwain domains verify %s", d.Name)
	return err
}

type domainVerifyCommand struct {
	Domain string `arg:"" help:"Its name or id."`
	remote
	output
}

func (domainVerifyCommand) Help() string {
	return `The status is 3 while a record is missing or wrong. Examples:

  postwain domains verify example.com
  until postwain domains verify example.com; do sleep 60; done`
}

func (c domainVerifyCommand) Run() error {
	api, err := c.client(accountToken)
	if err != nil {
		return err
	}
	d, err := findDomain(api, c.Domain)
	if err != nil {
		return err
	}
	checked, err := post[apiDomain](api, "/domains/"+url.PathEscape(d.ID)+"/verify", nil)
	if err != nil {
		return err
	}
	d = checked.value
	if err := c.print(checked, mail.Printable(d.Name+" is "+d.Status)+".\n"); err != nil || len(d.Problems) == 0 {
		return err
	}
	return exitWith(exitNotReady, "%s For the exact fix, run: postwain doctor %s", mail.Printable(strings.Join(d.Problems, " ")), d.Name)
}

type domainListCommand struct {
	remote
	output
}

func (domainListCommand) Help() string {
	return `Only --json shows the DNS records. Examples:

  postwain domains list
  postwain domains list --json | jq '.[] | select(.status != "verified").records'`
}

func (c domainListCommand) Run() error {
	api, err := c.client(accountToken)
	if err != nil {
		return err
	}
	return printAll[apiDomain](c.output, api, "/domains", "There are no domains. Add one with: postwain domains create example.com")
}
