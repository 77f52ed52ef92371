package main

func (serveCommand) Help() string {
	return `Examples:

  postwain serve
  postwain serve --data /var/lib/postwain --hostname mail.example.com --smtp :25`
}

func (dnsCommand) Help() string {
	return `Examples:

  postwain dns --hostname mail.example.com --ip 203.0.113.7`
}

func (inspectCommand) Help() string {
	return `Examples:

  postwain inspect bounce.eml | jq .report`
}

func (listenCommand) Help() string {
	return `Examples:

  postwain listen --forward-to http://localhost:3000/hook
  postwain listen --forward-to http://localhost:3000/hook --format postmark --after start`
}
