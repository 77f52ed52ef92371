package reply

import "testing"

func TestTextOf(t *testing.T) {
	for html, want := range map[string]string{
		"<head><title>T</title><style>p{}</style><body>Hi<script>x<y</script>":      "Hi",
		"<title/><noscript><b>Hi</b></noscript><!-- note -->":                       "Hi",
		"<p>Fish &amp;\n  <b>chip</b>s</p><p>&euro;5&nbsp;each":                     "Fish & chips\n\n€5 each",
		"<div>a<br></div><div>b</div><div><br></div><div>c</div>":                   "a\nb\n\nc",
		"<ul><li>a<li>b</ul><table><tr><td>c<td>d<tr><td>e</table>":                 "- a\n- b\nc d\ne",
		"<pre>if a {\n  b\n}</pre>":                                                 "if a {\n  b\n}",
		"<blockquote type=cite>a<blockquote type=cite>b</blockquote></blockquote>c": "> a\n\n>> b\n\nc",
	} {
		if got := TextOf(html); got != want {
			t.Errorf("TextOf(%q) = %q, want %q", html, got, want)
		}
	}
}

func TestVisibleOfHTML(t *testing.T) {
	const gmail = `<div class="gmail_quote"><div class="gmail_attr">Ana:</div><blockquote class="gmail_quote">Paid?</blockquote>`
	for html, want := range map[string]string{
		`Yes<blockquote type="cite">Paid?</blockquote>`:                      "Yes",
		`Yes<div class="yahoo_quoted"><div>Ana</div>Paid?</div>`:             "Yes",
		`Yes<hr><div id="divRplyFwdMsg"><b>Saatja:</b> Ana</div><p>Paid?`:    "Yes",
		`<p>Yes<p><b>From:</b> Ana<br>Sent: Monday<br>Subject: Bill<p>Paid?`: "Yes",
		"Yes" + gmail + "</div>":                                             "Yes",
		"Hi" + gmail + "Yes</div>":                                           "Hi\n> Ana:\n\n> Paid?\n\nYes",
		`Ship to<blockquote style="border:none">Porto</blockquote>`:          "Ship to\n\nPorto",
		`Yes<br>-- <br>Bo<br>Accounts`:                                       "Yes",
		`Yes<br>-- <br>We bring all of your parcels by bicycle.`:             "Yes",
	} {
		if got := Visible(TextOf(html)); got != want {
			t.Errorf("Visible(TextOf(%q)) = %q, want %q", html, got, want)
		}
	}
}
