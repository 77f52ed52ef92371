package dashboard

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"sync"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
)

//go:embed assets pages
var files embed.FS

// templates holds each page with the layout and the parts, whose files start with "all-".
// They are parsed on first use, so that other commands do not wait for it.
var templates = sync.OnceValue(func() map[string]*template.Template {
	shared := template.Must(template.New("").Funcs(functions).ParseFS(files, "pages/all-*.html"))
	names, _ := fs.Glob(files, "pages/*.html") // fails only for a bad pattern
	pages := map[string]*template.Template{}
	for _, name := range names {
		pages[strings.TrimSuffix(path.Base(name), ".html")] = template.Must(template.Must(shared.Clone()).ParseFS(files, name))
	}
	return pages
})

// assetVersion changes with the assets, so that a browser can keep them for good.
var assetVersion = sync.OnceValue(func() string {
	names, _ := fs.Glob(files, "assets/*")
	sum := sha256.New()
	for _, name := range names {
		content, _ := files.ReadFile(name)
		sum.Write(content)
	}
	return fmt.Sprintf("%.6x", sum.Sum(nil))
})

func serveAsset(w http.ResponseWriter, r *http.Request) {
	if r.URL.RawQuery == assetVersion() {
		w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	http.ServeFileFS(w, r, files, "assets/"+r.PathValue("name"))
}

// render sends a page whole, or nothing of it.
func (c *call) render(name string, page any) error {
	var out bytes.Buffer
	if err := templates()[name].ExecuteTemplate(&out, "layout", view{c: c, Page: page, Notice: c.takeNotice()}); err != nil {
		return err
	}
	c.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	c.w.WriteHeader(c.status)
	_, _ = out.WriteTo(c.w) // only a browser that has left can fail this
	return nil
}

var statuses = map[fault.Kind]int{
	fault.NotFound: http.StatusNotFound, fault.Forbidden: http.StatusForbidden, fault.BadCredential: http.StatusForbidden,
	fault.RateLimited: http.StatusTooManyRequests, fault.TooLarge: http.StatusRequestEntityTooLarge,
}

// explain words an error for a person, who sees labels where the API has field names.
// One that is no refusal is logged, and not shown.
func (c *call) explain(err error) string {
	refusal, ok := fault.As(err)
	if !ok {
		return httpjson.Apologize(c.door.Log, c.Request, err)
	}
	words := strings.ReplaceAll(refusal.Problem, "`", "")
	if refusal.Field != "" {
		words = cmp.Or(labels[refusal.Field], capital(refusal.Field)) + " " + words
	}
	return httpjson.Sentence(words)
}

var labels = map[string]string{"html": "HTML", "custom_return_path": "Return path", "template.variables": "Test data"}

// refuse has the page that is rendered next tell of err, if that is a refusal.
func (c *call) refuse(err error) bool {
	refusal, ok := fault.As(err)
	if ok {
		c.status, c.refusal = cmp.Or(statuses[refusal.Kind], http.StatusUnprocessableEntity), c.explain(err)
	}
	return ok
}

// again shows a page with the refusal of its form.
func (c *call) again(show handler, err error) error {
	if !c.refuse(err) {
		return err
	}
	return show(c)
}

func (c *call) fail(err error) {
	if !c.refuse(err) {
		c.status = http.StatusInternalServerError
	}
	c.refusal = "" // it is the whole page, not a notice on one
	if err := c.render("error", struct{ Title, Problem string }{http.StatusText(c.status), c.explain(err)}); err != nil {
		http.Error(c.w, c.explain(err), http.StatusInternalServerError)
	}
}
