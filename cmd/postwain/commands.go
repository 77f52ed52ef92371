package main

// everydayCommands are those that use or check an installation.
type everydayCommands struct {
	Send     sendCommand     `cmd:"" help:"Send an email."`
	Sendmail sendmailCommand `cmd:"" help:"Send the message on standard input, for cron and older programs."`
	Doctor   doctorCommand   `cmd:"" help:"Find what would keep mail from arriving, and say how to fix it."`
	Accounts accountsCommand `cmd:"" help:"Create and list accounts."`
	Servers  serversCommand  `cmd:"" help:"Create and list servers."`
	Domains  domainsCommand  `cmd:"" help:"Create, verify and list sending domains."`
	Keys     allKeysCommand  `cmd:"" help:"Create and list API keys, and rotate the installation's secret key."`
	Tenants  tenantsCommand  `cmd:"" help:"Create and list tenants."`
	Queue    queueCommand    `cmd:"" help:"Show what waits, and why."`
	Import   importCommand   `cmd:"" help:"Move in from another service."`
	Version  versionCommand  `cmd:"" help:"Print the version."`
}
