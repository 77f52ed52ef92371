package main

import (
	"strconv"
	"time"
)

type serversCommand struct {
	Create serverCreateCommand `cmd:"" help:"Add a server, and print its token."`
	List   serverListCommand   `cmd:"" default:"withargs" help:"List the account's servers."`
}

type apiServer struct {
	ID             int64     `json:"id"`
	Name           string    `json:"name"`
	Sandbox        bool      `json:"sandbox"`
	Token          string    `json:"token"`
	InboundAddress string    `json:"inbound_address"`
	CreatedAt      time.Time `json:"created_at"`
}

func (s apiServer) names() (id, name string) { return strconv.FormatInt(s.ID, 10), s.Name }

func (s apiServer) kind() string {
	if s.Sandbox {
		return "sandbox"
	}
	return "live"
}

func (apiServer) headings() string { return "ID\tNAME\tKIND\tINBOUND ADDRESS\tCREATED" }

func (s apiServer) cells() []string {
	id, name := s.names()
	return []string{id, name, s.kind(), s.InboundAddress, when(s.CreatedAt)}
}

type serverCreateCommand struct {
	Name    string `arg:"" help:"What to call it."`
	Sandbox bool   `env:"-" help:"Take any sender, and keep mail instead of delivering it."`
	remote
	output
}

func (serverCreateCommand) Help() string {
	return `This needs the account token. Examples:

  export POSTWAIN_KEY=$(postwain servers create Production)
  postwain servers create Staging --sandbox --json`
}

func (c serverCreateCommand) Run() error {
	api, err := c.client(accountToken)
	if err != nil {
		return err
	}
	made, err := post[apiServer](api, "/servers", struct {
		Name    string `json:"name"`
		Sandbox bool   `json:"sandbox"`
	}{c.Name, c.Sandbox})
	if err != nil {
		return err
	}
	c.note("Made the %s server %d, %s. This is its token:", made.value.kind(), made.value.ID, made.value.Name)
	return c.print(made, made.value.Token+"\n")
}

type serverListCommand struct {
	remote
	output
}

func (serverListCommand) Help() string {
	return `This needs the account token. Only --json shows the servers' tokens. Examples:

  postwain servers list
  postwain servers list --json | jq -r '.[] | select(.name == "Production").token'`
}

func (c serverListCommand) Run() error {
	api, err := c.client(accountToken)
	if err != nil {
		return err
	}
	return printAll[apiServer](c.output, api, "/servers", "There are no servers. Add one with: postwain servers create NAME")
}
