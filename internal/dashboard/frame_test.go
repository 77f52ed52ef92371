package dashboard

import (
	"strings"
	"testing"

	"golang.org/x/net/html"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

func TestDefuseKeepsTheLookOfAnEmail(t *testing.T) {
	const page = `<style>@import url("https://f.test/css?wght@400;700");td > p { color: red; background: url('https://a.test/b.png') }</style>` +
		`<table width="600" bgcolor="#eee"><tr><td style="padding:8px"><img src="https://a.test/logo.png" alt="Logo">` +
		`<img src="data:image/png;base64,AA=="><a href="https://a.test/" target="_top">Go</a></table>`
	for remoteImages, want := range map[bool][]string{
		false: {`<style>td > p { color: red; background: none }</style>`, `<img alt="Logo"/>`},
		true:  {`url('https://a.test/b.png')`, `<img src="https://a.test/logo.png" alt="Logo"/>`},
	} {
		got, found := defuse(page, remoteImages)
		for _, part := range append(want, `<table width="600" bgcolor="#eee">`, `style="padding:8px"`, `src="data:image/png`, `href="https://a.test/" target="_blank" rel="noopener noreferrer">`) {
			if !strings.Contains(got, part) || found != 2 {
				t.Errorf("found %d remote images, and want 2 and %s in %s", found, part, got)
			}
		}
	}
}

// The result is parsed again, as a browser will, since writing and reading a tree need not give the same tree.
func TestDefusedPagesHoldNothingThatRunsOrLoads(t *testing.T) {
	pieces := strings.Fields(`<script> </script> <style> </style> </sty le> @import; <svg> </svg> <math> <mtext> <noscript> </noscript> <table> <td> <form> </form>
		<select> <textarea> </textarea> <xmp> <plaintext> <title> <template> <!-- --> <link/rel=preconnect/href=//a.test> <img/src=http://a.test/x>
		<img <a <image <p /onerror=x /href=javascript:x /src=//a.test /title=" " > x`)
	testbed.Property(t, func(t *rapid.T) {
		page, _ := defuse(strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 30).Draw(t, "pieces"), ""), false)
		root, err := html.ParseWithOptions(strings.NewReader(page), html.ParseOptionEnableScripting(false))
		if err != nil {
			t.Fatal(err)
		}
		for n := range root.Descendants() {
			if n.Type == html.ElementNode && (n.Data == "script" || n.Data == "link") {
				t.Fatalf("%s is left in %s", n.Data, page)
			}
			for _, a := range n.Attr {
				if a.Key == "src" || a.Key == "href" || strings.HasPrefix(a.Key, "on") {
					t.Fatalf("%s is left in %s", a.Key, page)
				}
			}
		}
	})
}
