package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"path"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

// documented checks every reply under /v1, in every scenario, against the
// OpenAPI document that the program serves.
type documented struct{ w *world }

var specification struct {
	once sync.Once
	*openapi3.T
}

func (w *world) specification() *openapi3.T {
	specification.once.Do(func() {
		response := must(http.Get(w.url + "/v1/openapi.json"))
		defer func() { _ = response.Body.Close() }()
		specification.T = must(openapi3.NewLoader().LoadFromData(must(io.ReadAll(response.Body))))
	})
	return specification.T
}

var placeholder = regexp.MustCompile(`\{\w+\}`)

func (d *documented) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := http.DefaultTransport.RoundTrip(r)
	route, ours := strings.CutPrefix(path.Clean(r.URL.Path), "/v1")
	if err != nil || !ours || response.Header.Get("Content-Disposition") != "" {
		return response, err
	}
	body, err := io.ReadAll(response.Body)
	_ = response.Body.Close()
	if err != nil {
		return nil, err
	}
	response.Body = io.NopCloser(bytes.NewReader(body))

	spec := d.w.specification()
	described := spec.Components.Responses["Error"]
	if response.StatusCode < 400 {
		described = nil
		for template, item := range spec.Paths.Map() {
			matches, _ := path.Match(placeholder.ReplaceAllString(template, "*"), route)
			// As in the router, "receiving" is never an id.
			matches = matches && strings.Contains(template, "/receiving") == strings.Contains(route, "/receiving")
			if operation := item.GetOperation(r.Method); matches && operation != nil {
				described = operation.Responses.Status(response.StatusCode)
			}
		}
	}
	var value any
	if described == nil || described.Value.Content.Get(response.Header.Get("Content-Type")) == nil || json.Unmarshal(body, &value) != nil {
		d.w.t.Errorf("%s %s: a %d like this is not documented: %.300s", r.Method, route, response.StatusCode, body)
		return response, nil
	}
	schema := described.Value.Content.Get("application/json").Schema.Value
	if err := schema.VisitJSON(value); err != nil {
		d.w.t.Errorf("%s %s differs from its schema: %.1000v", r.Method, route, err)
	}
	if name := undocumentedField(schema, value); name != "" {
		d.w.t.Errorf("%s %s has the field %q, which its schema lacks", r.Method, route, name)
	}
	return response, nil
}

func undocumentedField(schema *openapi3.Schema, value any) string {
	list, _ := value.([]any)
	for _, item := range list {
		if name := undocumentedField(schema.Items.Value, item); name != "" {
			return name
		}
	}
	if fields, ok := value.(object); ok && len(schema.Properties) > 0 {
		for name, field := range fields {
			if schema.Properties[name] == nil {
				return name
			} else if inner := undocumentedField(schema.Properties[name].Value, field); inner != "" {
				return inner
			}
		}
	}
	return ""
}

func TestOpenAPIDocumentIsValidAndEachOfItsRoutesExists(t *testing.T) {
	w := start(t)
	spec := must(openapi3.NewLoader().LoadFromData([]byte(w.plain("GET", "/v1/openapi.json", nil).expect(200).body)))
	equal(t, "version", spec.OpenAPI, "3.1.0")
	check(t, spec.Validate(t.Context()))
	for template, item := range spec.Paths.Map() {
		for method, operation := range item.Operations() {
			r := w.plain(method, "/v1"+placeholder.ReplaceAllString(template, "1"), nil)
			open := operation.Security != nil && len(*operation.Security) == 0
			if template == "/postmark-events" {
				r.expect(403)
			} else if r.status == 404 || r.status == 405 || (r.status == 401) == open {
				t.Errorf("%s %s with no key answers %d", method, template, r.status)
			}
		}
	}
}
