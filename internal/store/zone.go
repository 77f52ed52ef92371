package store

import (
	"slices"
	"strings"
)

// ZoneRecord is a DNS record that we answer with. Name is in lower case, with no final dot.
type ZoneRecord struct {
	Type, Name, Value string
	Priority          uint16
}

// The rows of the first name at or below a path.
const selectZoneRecords = `SELECT type, path, value, priority FROM zone_records
	WHERE path = (SELECT min(path) FROM zone_records WHERE path >= ? AND path < ?) ORDER BY type, number`

// ZoneRecords returns the records at name, in order of type. A name exists if
// it or any name below it has records.
func (r Reader) ZoneRecords(name string) (records []ZoneRecord, exists bool, err error) {
	path := zonePath(name)
	records, err = all(r, func(z *ZoneRecord) []any { return []any{&z.Type, &z.Name, &z.Value, &z.Priority} },
		selectZoneRecords, path, strings.TrimSuffix(path, ".")+"/") // the slash follows the dot in ASCII
	if len(records) == 0 || records[0].Name != path {
		return nil, len(records) > 0, err
	}
	for i := range records {
		records[i].Name = name
	}
	return records, true, err
}

// SetZoneRecords replaces the records of a name and type with the values and
// priorities of those given, which may be none.
func (tx *Tx) SetZoneRecords(name, recordType string, records []ZoneRecord) error {
	path := zonePath(name)
	if err := tx.write(`DELETE FROM zone_records WHERE path = ? AND type = ?`, path, recordType); err != nil {
		return err
	}
	for i, z := range records {
		if err := tx.write(`INSERT INTO zone_records (path, type, number, priority, value) VALUES (?, ?, ?, ?, ?)`,
			path, recordType, i, int64(z.Priority), []byte(z.Value)); err != nil {
			return err
		}
	}
	return nil
}

func zonePath(name string) string {
	labels := strings.Split(name, ".")
	slices.Reverse(labels)
	return strings.Join(labels, ".") + "."
}
