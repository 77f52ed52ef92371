package testbed

import (
	"bytes"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/maxmind/mmdbwriter"
	"github.com/maxmind/mmdbwriter/mmdbtype"
)

// GeoFile writes a City database in MaxMind's format and returns its path. It has 127.0.0.0/8
// in Lisbon, region Lisbon (11), Portugal (PT), postcode 1100-148, at 38.7223,-9.1393.
func GeoFile(t testing.TB) string {
	t.Helper()
	lisbon := mmdbtype.Map{"en": mmdbtype.String("Lisbon"), "pt-BR": mmdbtype.String("Lisboa")}
	return GeoFileOf(t, "GeoLite2-City", mmdbtype.Map{
		"country":      mmdbtype.Map{"iso_code": mmdbtype.String("PT"), "names": mmdbtype.Map{"en": mmdbtype.String("Portugal")}},
		"subdivisions": mmdbtype.Slice{mmdbtype.Map{"iso_code": mmdbtype.String("11"), "names": lisbon}},
		"city":         mmdbtype.Map{"names": lisbon},
		"postal":       mmdbtype.Map{"code": mmdbtype.String("1100-148")},
		"location":     mmdbtype.Map{"latitude": mmdbtype.Float64(38.7223), "longitude": mmdbtype.Float64(-9.1393)},
	})
}

// GeoFileOf writes a database of any type, with one record for 127.0.0.0/8.
func GeoFileOf(t testing.TB, databaseType string, record mmdbtype.Map) string {
	t.Helper()
	tree, err := mmdbwriter.New(mmdbwriter.Options{DatabaseType: databaseType, IncludeReservedNetworks: true})
	if err != nil {
		t.Fatal(err)
	}
	if err := tree.Insert(&net.IPNet{IP: net.IP{127, 0, 0, 0}, Mask: net.CIDRMask(8, 32)}, record); err != nil {
		t.Fatal(err)
	}
	var file bytes.Buffer
	if _, err := tree.WriteTo(&file); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), databaseType+".mmdb")
	if err := os.WriteFile(path, file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
