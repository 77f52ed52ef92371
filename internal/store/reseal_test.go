package store

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/postwain/postwain/internal/secret"
)

func twoKeyrings() (old, next *secret.Keyring) {
	old = must(secret.Load(secret.NewKey()))
	return old, must(must(secret.Load(secret.NewKey())).After(old))
}

// addSealed adds servers, each with a webhook, a tenant and a domain, and returns their envelopes.
func (f fixture) addSealed(keys *secret.Keyring, servers int) (envelopes [][]byte) {
	account, random := f.addServer("first").AccountID, rand.New(rand.NewPCG(1, 2))
	f.do(func(tx *Tx) error {
		envelopes = nil
		seal := func(purpose secret.Purpose, size int) []byte {
			envelopes = append(envelopes, keys.Seal(purpose, make([]byte, size)))
			return envelopes[len(envelopes)-1]
		}
		err := tx.write(`DELETE FROM servers`)
		var made []Server
		for i := range servers {
			name := strconv.Itoa(i)
			s := Server{AccountID: account, Name: name, InboundHash: name, TokenSealed: seal(secret.ServerToken, 36), CreatedAt: noon}
			err = errors.Join(err, tx.AddServer(&s, []byte(name)))
			err = errors.Join(err,
				tx.AddWebhook(&Webhook{ServerID: s.ID, TargetSealed: seal(secret.Webhook, 50+random.IntN(200)), CreatedAt: noon}),
				tx.AddTenant(&Tenant{AccountID: account, ServerID: s.ID, Domain: name, SecretsSealed: seal(secret.Tenant, 80), Since: noon, CreatedAt: noon}),
				tx.AddDomain(&Domain{AccountID: account, ServerID: s.ID, Name: name, CreatedAt: noon,
					Keys: []DKIMKey{{State: KeyRetired}, {PrivateSealed: seal(secret.DKIMKey, 48)}}}))
			made = append(made, s)
		}
		for range 3 * servers { // rows that grow and shrink move between pages
			s := made[random.IntN(servers)]
			s.Settings.Color = strings.Repeat("x", random.IntN(600))
			err = errors.Join(err, tx.SaveServer(s))
		}
		return errors.Join(err, tx.DeleteServer(made[0].ID))
	})
	return envelopes
}

func TestResealReachesEveryRowOrNone(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		old, next := twoKeyrings()
		f.addSealed(old, 3)
		reseal := func(from, to *secret.Keyring) (count int, err error) {
			err = f.try(func(tx *Tx) (err error) {
				count, err = tx.Reseal(from, to)
				return err
			})
			return count, err
		}
		same(t, must(reseal(old, next)), 11) // the deleted server has lost its webhook
		same(t, must(reseal(next, old)), 11)

		d := must(f.Domain(3))
		d.Keys[1].PrivateSealed[5] ^= 1
		f.do(func(tx *Tx) error { return tx.SaveDomain(d) })
		if _, err := reseal(old, next); !errors.Is(err, secret.ErrWrongKey) || !strings.Contains(err.Error(), "domain 2") {
			t.Errorf("with a damaged envelope: %v", err)
		}
		same(t, failure(old.Open(secret.ServerToken, must(f.Server(d.ServerID)).TokenSealed)), nil)
	})
}

func TestOldEnvelopesLeaveTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "postwain.db")
	f := opener(func(t *testing.T) (*DB, error) { return OpenSQLite(t.Context(), path) }).start(t)
	old, next := twoKeyrings()
	envelopes := f.addSealed(old, 1000)
	lingering := func() (count int) {
		files := append(must(os.ReadFile(path)), must(os.ReadFile(path+"-wal"))...)
		for _, e := range envelopes {
			if bytes.Contains(files, e) || bytes.Contains(files, base64.StdEncoding.AppendEncode(nil, e)) {
				count++
			}
		}
		return count
	}
	same(t, lingering() >= len(envelopes)-1, true)
	f.do(func(tx *Tx) error { return failure(tx.Reseal(old, next)) })
	same(t, f.Rewrite(t.Context()), nil)
	same(t, lingering(), 0)
}

func TestEverySealedColumnIsResealed(t *testing.T) {
	var listed []string
	for _, c := range sealedColumns {
		listed = append(listed, c.table+"."+c.column)
	}
	slices.Sort(listed)
	same(t, listed, must(all(newSQLite(t).start(t).Reader, single[string], `SELECT t.name || '.' || c.name
		FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table' AND c.name LIKE '%sealed%' ORDER BY 1`)))
}

// The source is read for calls of Seal, so that a new one cannot be forgotten.
func TestEverySealedPurposeIsResealed(t *testing.T) {
	handled := map[string]bool{
		"secret.DKIMKey":    true, // by resealDKIMKeys
		"c.noticePurpose()": true, // in a cookie that lasts a minute
	}
	sealed, found := map[string]string{}, 0
	inspect := func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		ast.Inspect(file, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.ValueSpec:
				for _, c := range sealedColumns {
					if file.Name.Name == "secret" && len(n.Values) == 1 && types.ExprString(n.Values[0]) == fmt.Sprintf("%q", c.purpose) {
						handled["secret."+n.Names[0].Name] = true
					}
				}
			case *ast.CallExpr:
				if strings.HasSuffix(types.ExprString(n.Fun), ".Seal") && len(n.Args) == 2 && file.Name.Name != "secret" && file.Name.Name != "store" {
					sealed[types.ExprString(n.Args[0])] = path
					found++
				}
			}
			return true
		})
		return err
	}
	same(t, errors.Join(filepath.WalkDir("..", inspect), filepath.WalkDir("../../cmd", inspect)), nil)
	same(t, found >= len(sealedColumns), true)
	for purpose, path := range sealed {
		if !handled[purpose] {
			t.Errorf("%s seals for %s, which Reseal does not know; add its column to sealedColumns", path, purpose)
		}
	}
}
