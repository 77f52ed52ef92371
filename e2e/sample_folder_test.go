package e2e

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/blob/blobtest"
)

const (
	samplePrefix = "testdata/schema-"
	sampleURL    = "http://" + hostname
	sampleBucket = "mail/bodies"
)

// sample is what the users of a saved data folder knew, and what it still owed them.
type sample struct {
	Migrations map[string]string // the checksum of each file
	Rows       map[string]int
	Domain     []string // the DKIM name and value, then those of the return path

	Tokens                       map[string]string // by asker
	ServerID                     string
	HookSecret, TenantHookSecret string
	Password, Cookie             string
	Links                        map[string]string

	Request          object // sent with an idempotency key
	Sent, ReturnPath string // what came of it
	Thread           string
	Signed           map[string]string // the asker for each email

	OwedMail   map[string]string // some text for each address
	OwedEvents map[string]string // a type for each email
	OwedPosts  []string          // some text of each
	Removal    string
}

// recorded is a line of replies.jsonl.
type recorded struct {
	Asker, Path string
	Reply       any
}

func sampleWorld(t *testing.T) (*world, *blobtest.Store) {
	s3 := blobtest.Start(t)
	w := tenantWorld(t, "--public-url", sampleURL, "--retention", "off", "--blobs", s3.URL(sampleBucket))
	w.env = append(w.env, blobtest.Env...)
	return w, s3
}

func (w *world) publish(domain []string) {
	w.dns.AddTXT(domain[0], domain[1])
	w.dns.Add(domain[2] + ". 60 IN CNAME " + domain[3] + ".")
}

// ask makes a GET at either API.
func (w *world) ask(s sample, asker, path string) reply {
	w.t.Helper()
	header := "X-Postmark-Server-Token"
	if asker == "account" {
		header = "X-Postmark-Account-Token"
	}
	return w.as(s.Tokens[asker], "GET", path, nil, header, s.Tokens[asker])
}

func checksum(content string) string {
	return fmt.Sprintf("%d bytes, SHA-256 %x", len(content), sha256.Sum256([]byte(content)))
}

// condensed is a reply as it is kept: files and long texts as checksums, and
// in place of a download link, which lasts an hour, what it leads to.
func (w *world) condensed(r reply) any {
	var tree any
	if r.status != http.StatusOK {
		return fmt.Sprint("status ", r.status)
	} else if json.Unmarshal([]byte(r.body), &tree) != nil {
		return checksum(r.body)
	}
	var condense func(any) any
	condense = func(node any) any {
		switch node := node.(type) {
		case string:
			if len(node) > 1000 {
				return checksum(node)
			}
		case []any:
			for i := range node {
				node[i] = condense(node[i])
			}
		case object:
			if link, ok := node["download_url"].(string); ok {
				node["download_url"] = checksum(w.plain("GET", strings.TrimPrefix(link, sampleURL), nil).expect(200).body)
				delete(node, "expires_at")
			}
			for name := range node {
				node[name] = condense(node[name])
			}
		}
		return node
	}
	return condense(tree)
}

func (w *world) rowCounts() map[string]int {
	counts := map[string]int{}
	for table := range strings.FieldsSeq(w.askSQLite(`SELECT group_concat(name, ' ') FROM sqlite_schema WHERE type = 'table'`)) {
		counts[table] = must(strconv.Atoi(w.askSQLite("SELECT count(*) FROM " + table)))
	}
	return counts
}

func migrationSums() map[string]string {
	sums, migrations := map[string]string{}, os.DirFS("../internal/store/migrations")
	for _, name := range must(fs.Glob(migrations, "*/*.sql")) {
		// Git may have changed the line ends on the way out.
		sums[name] = checksum(strings.ReplaceAll(string(must(fs.ReadFile(migrations, name))), "\r\n", "\n"))
	}
	return sums
}

func loadSample(t *testing.T, folder string) (s sample) {
	check(t, json.Unmarshal(must(os.ReadFile(filepath.Join(folder, "sample.json"))), &s))
	return s
}

func loadAnswers(t *testing.T, folder string) (all []recorded) {
	for line := range bytes.Lines(must(os.ReadFile(filepath.Join(folder, "replies.jsonl")))) {
		var r recorded
		check(t, json.Unmarshal(line, &r))
		all = append(all, r)
	}
	return all
}

func save(t testing.TB, path string, content []byte) {
	check(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, content, 0o600)))
}

// inBucket reads or writes an object of the stand-in.
func inBucket(t testing.TB, s3 *blobtest.Store, method, name string, content []byte) []byte {
	endpoint := must(url.Parse(s3.URL(sampleBucket))).Query().Get("endpoint")
	response := must(http.DefaultClient.Do(must(http.NewRequest(method, endpoint+"/"+sampleBucket+"/"+name, bytes.NewReader(content)))))
	defer func() { _ = response.Body.Close() }()
	equal(t, method+" of the object "+name, response.StatusCode, 200)
	return must(io.ReadAll(response.Body))
}

// pack saves the data folder and the bucket.
func (w *world) pack(folder string, s3 *blobtest.Store) {
	compress := func(place, name string, content []byte) {
		var packed bytes.Buffer
		z := must(gzip.NewWriterLevel(&packed, gzip.BestCompression))
		must(z.Write(content))
		check(w.t, z.Close())
		save(w.t, filepath.Join(folder, place, name+".gz"), packed.Bytes())
	}
	for _, entry := range must(os.ReadDir(w.data)) {
		if !entry.IsDir() {
			compress("data", entry.Name(), must(os.ReadFile(filepath.Join(w.data, entry.Name()))))
		}
	}
	for _, key := range s3.Keys() {
		compress("bucket", filepath.Base(key), inBucket(w.t, s3, "GET", filepath.Base(key), nil))
	}
}

func (w *world) unpack(folder string, s3 *blobtest.Store) {
	for _, path := range must(filepath.Glob(folder + "/*/*.gz")) {
		content := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(path)))))))
		if name := strings.TrimSuffix(filepath.Base(path), ".gz"); filepath.Base(filepath.Dir(path)) == "bucket" {
			inBucket(w.t, s3, "PUT", name, content)
		} else {
			save(w.t, filepath.Join(w.data, name), content)
		}
	}
}
