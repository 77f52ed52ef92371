package main

import (
	"fmt"
	"strings"
	"time"
)

type tenantsCommand struct {
	Create tenantCreateCommand `cmd:"" help:"Provision a tenant, and print its server's token."`
	List   tenantListCommand   `cmd:"" default:"withargs" help:"List the tenants."`
}

type apiTenant struct {
	ID           string      `json:"id"`
	Status       string      `json:"status"`
	Domain       string      `json:"sending_domain"`
	Backend      string      `json:"backend"`
	DeliveryType string      `json:"delivery_type"`
	Diagnostic   string      `json:"diagnostic"`
	Records      []apiRecord `json:"dns_records"`
	Token        string      `json:"server_token"`
	CreatedAt    time.Time   `json:"created_at"`
}

func (t apiTenant) names() (id, name string) { return t.ID, t.Domain }

func (apiTenant) headings() string { return "ID\tDOMAIN\tSTATUS\tBACKEND\tKIND\tCREATED\tDIAGNOSTIC" }

func (t apiTenant) cells() []string {
	return []string{t.ID, t.Domain, t.Status, t.Backend, t.DeliveryType, when(t.CreatedAt), t.Diagnostic}
}

type tenantCreateCommand struct {
	Tenant       string `arg:"" help:"The customer's slug, like acme."`
	Purpose      string `arg:"" name:"config" help:"The slug of this one of its domains, like orders."`
	Backend      string `env:"-" placeholder:"NAME" help:"Who sends its mail: postwain or postmark. Default: postwain."`
	DeliveryType string `env:"-" placeholder:"TYPE" help:"live or sandbox. Default: sandbox in the partitions dev and stage, and live elsewhere."`
	remote
	output
}

func (tenantCreateCommand) Help() string {
	return `This needs the token of the first account. If a provider fails, the status is 75,
and the same command goes on from there. Examples:

  KEY=$(postwain tenants create acme orders)
  postwain tenants create acme orders --backend postmark --json | jq .dns_records`
}

func (c tenantCreateCommand) Run() error {
	api, err := c.client(accountToken)
	if err != nil {
		return err
	}
	made, err := post[apiTenant](api, "/tenants", struct {
		Tenant       string `json:"tenant_slug"`
		Config       string `json:"config_slug"`
		Backend      string `json:"backend,omitempty"`
		DeliveryType string `json:"delivery_type,omitempty"`
	}{c.Tenant, c.Purpose, c.Backend, c.DeliveryType})
	if err != nil {
		return err
	}
	t := made.value
	head := fmt.Sprintf("Made %s for %s. It is %s. Unless a DNS provider does so, publish these records:\n\n", t.ID, t.Domain, t.Status)
	for line := range strings.Lines(head + showRecords(t.Records) + "This is its server's token:") {
		c.note("%s", strings.TrimSpace(line))
	}
	return c.print(made, t.Token+"\n")
}

type tenantListCommand struct {
	remote
	output
}

func (tenantListCommand) Help() string {
	return `This needs the token of the first account. Examples:

  postwain tenants list
  postwain tenants list --json | jq '.[] | select(.status != "UNLOCKED")'`
}

func (c tenantListCommand) Run() error {
	api, err := c.client(accountToken)
	if err != nil {
		return err
	}
	return printAll[apiTenant](c.output, api, "/tenants", "There are no tenants. Add one with: postwain tenants create TENANT CONFIG")
}
