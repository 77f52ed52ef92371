package store

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func (f fixture) zoneHas(name string, exists bool, want ...ZoneRecord) {
	f.t.Helper()
	records, found, err := f.ZoneRecords(name)
	same(f.t, must(records, err), want)
	if found != exists {
		f.t.Errorf("%s exists: %v, want %v", name, found, exists)
	}
}

func TestZoneRecordsAreReplacedBySet(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		const name = "a.mail.test"
		mx := ZoneRecord{"MX", name, "mx.test", 65535}
		binary, empty := ZoneRecord{"TXT", name, "\x00\xff", 0}, ZoneRecord{"TXT", name, "", 0}
		set := func(recordType string, records ...ZoneRecord) {
			f.do(func(tx *Tx) error { return tx.SetZoneRecords(name, recordType, records) })
		}
		set("TXT", binary, empty)
		set("MX", mx)
		f.zoneHas(name, true, mx, binary, empty)
		set("TXT", empty)
		f.zoneHas(name, true, mx, empty)
		set("TXT")
		set("MX")
		f.zoneHas(name, false)
	})
}

func TestZoneNamesExistAboveRecords(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		for _, name := range []string{"x.y.a.test", "z.x.y.a.test", "b-c.test", "b0.test", "bc.test"} {
			f.do(func(tx *Tx) error { return tx.SetZoneRecords(name, "TXT", []ZoneRecord{{Value: name}}) })
		}
		f.zoneHas("x.y.a.test", true, ZoneRecord{"TXT", "x.y.a.test", "x.y.a.test", 0})
		for name, exists := range map[string]bool{
			"test": true, "a.test": true, "y.a.test": true,
			"b.test": false, "x.a.test": false, "w.x.y.a.test": false, "_.test": false, "%.test": false,
		} {
			f.zoneHas(name, exists)
		}
	})
}

func TestZoneLookupsUseTheIndex(t *testing.T) {
	t.Run("sqlite", func(t *testing.T) {
		plan := strings.Join(must(all(newSQLite(t).start(t).Reader, func(step *string) []any { return []any{new(int), new(int), new(int), step} },
			"EXPLAIN QUERY PLAN "+selectZoneRecords, "a.", "a/")), "\n")
		if strings.Count(plan, "USING PRIMARY KEY (path") != 2 || strings.Contains(plan, "SCAN") {
			t.Errorf("the plan is\n%s", plan)
		}
	})
	t.Run("postgres", func(t *testing.T) {
		f := newPostgres(t).start(t)
		f.do(func(tx *Tx) (err error) {
			for i := range 1000 {
				err = errors.Join(err, tx.SetZoneRecords(fmt.Sprint(i, ".test"), "TXT", []ZoneRecord{{Value: "v"}}))
			}
			return errors.Join(err, tx.write(`ANALYZE zone_records`))
		})
		plan := strings.Join(must(all(f.Reader, single[string], "EXPLAIN "+selectZoneRecords, "test.", "test/")), "\n")
		if strings.Count(plan, "zone_records_pkey") != 2 || strings.Contains(plan, "Seq Scan") {
			t.Errorf("the plan is\n%s", plan)
		}
	})
}
