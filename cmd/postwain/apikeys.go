package main

import "time"

type keysCommand struct {
	Create keyCreateCommand `cmd:"" help:"Add an API key, and print it this once."`
	List   keyListCommand   `cmd:"" default:"withargs" help:"List a server's API keys."`
}

type apiKey struct {
	ID         string    `json:"id"`
	Name       string    `json:"name"`
	Permission string    `json:"permission"`
	DomainID   string    `json:"domain_id"`
	Token      string    `json:"token"`
	CreatedAt  time.Time `json:"created_at"`
	LastUsedAt time.Time `json:"last_used_at"`
}

func (k apiKey) names() (id, name string) { return k.ID, k.Name }

func (apiKey) headings() string { return "ID\tNAME\tPERMISSION\tDOMAIN\tCREATED\tLAST USED" }

func (k apiKey) cells() []string {
	return []string{k.ID, k.Name, k.Permission, k.DomainID, when(k.CreatedAt), when(k.LastUsedAt)}
}

// onServer is remote for what belongs to one server, which the account token can name.
type onServer struct {
	Server string `env:"-" placeholder:"SERVER" help:"The id or name of a server, with the account token. Default: the server of the key."`
	remote
}

func (o onServer) client() (client, error) {
	if o.Server == "" {
		return o.remote.client(credential{"a key of the server (or name it with --server)", serverKey.variables})
	}
	api, err := o.remote.client(accountToken)
	if err != nil {
		return api, err
	}
	server, err := find[apiServer](api, "server", o.Server)
	api.key = server.Token
	return api, err
}

type keyCreateCommand struct {
	Name     string `arg:"" help:"What to call it."`
	SendOnly bool   `env:"-" help:"Let it send email, and nothing else."`
	Domain   string `env:"-" placeholder:"DOMAIN" help:"Let it only send, and only from this domain."`
	onServer
	output
}

func (keyCreateCommand) Help() string {
	return `Examples:

  postwain keys create deploy --server Production
  postwain keys create cron --domain example.com`
}

func (c keyCreateCommand) Run() error {
	api, err := c.client()
	if err != nil {
		return err
	}
	spec := struct {
		Name       string `json:"name"`
		Permission string `json:"permission,omitempty"`
		DomainID   string `json:"domain_id,omitempty"`
	}{Name: c.Name}
	if c.SendOnly || c.Domain != "" {
		spec.Permission = "sending_access"
	}
	if c.Domain != "" {
		domain, err := findDomain(api, c.Domain)
		if err != nil {
			return err
		}
		spec.DomainID = domain.ID
	}
	made, err := post[apiKey](api, "/api-keys", spec)
	if err != nil {
		return err
	}
	c.note("Made %s, with %s. It is shown only this once:", made.value.ID, made.value.Permission)
	return c.print(made, made.value.Token+"\n")
}

type keyListCommand struct {
	onServer
	output
}

func (keyListCommand) Help() string {
	return `Examples:

  postwain keys list
  postwain keys list --server Production --json`
}

func (c keyListCommand) Run() error {
	api, err := c.client()
	if err != nil {
		return err
	}
	return printAll[apiKey](c.output, api, "/api-keys", "This server has no API keys. Add one with: postwain keys create NAME")
}
