package e2e

import (
	"bytes"
	"mime/multipart"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestSuppressionsAreImportedAndExported(t *testing.T) {
	w := startLive(t)
	const saved = "Suppressions, exported today\r\n\r\nEmail Address;SuppressionReason;Stream\r\n" +
		"Gone@Example.test;HardBounce;\r\n;;\r\n=cmd@example.test;SpamComplaint;broadcast\r\nnot an address;;\r\nbo@example.test;;news\r\ngone@example.test;;\r\n"
	asExcel := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(saved))
	r := w.call("POST", "/v1/suppressions/import", asExcel).expect(200, "not an address", "news")
	equal(t, "the result", []string{r.text("added"), r.text("already_listed"), r.text("problems.*.line")}, "[2 1 [7 8]]")
	w.call("POST", "/v1/emails", email(object{"to": "GONE@example.test"})).expect(422)
	w.call("POST", "/v1/suppressions/import", "PK\x03\x04\x00\x00").expect(400, "CSV")

	w.call("POST", "/v1/suppressions/import", strings.Join(numbered(2500), "\n")).expect(200, `"added":2500`)
	exported := w.call("GET", "/v1/suppressions/export", nil).expect(200, "\n'=cmd@example.test,complaint,broadcast,", "\ngone@example.test,bounce,outbound,").body
	equal(t, "lines", strings.Count(exported, "\n"), 2503)

	var form bytes.Buffer
	fields := multipart.NewWriter(&form)
	must(must(fields.CreateFormFile("file", "list.csv")).Write([]byte(exported)))
	check(t, fields.Close())
	w.key = w.sandboxKey
	w.call("POST", "/v1/suppressions/import", &form, "Content-Type", fields.FormDataContentType()).expect(200, `"added":2502`, `"problems":[]`)
	equal(t, "the other stream", w.call("GET", "/v1/suppressions?stream=broadcast", nil).text("data.*.email"), "[=cmd@example.test]")
}
