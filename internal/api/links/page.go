package links

import (
	"html/template"
	"net/http"
)

type page struct{ Title, Text, Button, Action string }

var broken = page{Title: "This link does not work", Text: "It may have been cut short. Try it again from the email itself."}

var layout = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>{{.Title}}</title>
<style>
:root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
main { max-width: 28rem; margin: 20vh auto 0; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem }
button { font: inherit; padding: .5rem 1.25rem; border: 0; border-radius: .4rem; background: #2753c9; color: #fff; cursor: pointer }
</style>
<main>
<h1>{{.Title}}</h1>
<p>{{.Text}}</p>
{{if .Button}}<form method="post"><button name="action" value="{{.Action}}">{{.Button}}</button></form>{{end}}
</main>
</html>
`))

func show(w http.ResponseWriter, status int, p page) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'")
	w.WriteHeader(status)
	_ = layout.Execute(w, p) // it fails only if the reader is gone
}
