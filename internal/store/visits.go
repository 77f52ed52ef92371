package store

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/visitor"
)

// linkKey is short enough for an index, whatever the length of the link.
func linkKey(link string) string {
	if link == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(link))
	return hex.EncodeToString(sum[:12])
}

// Revisit counts another open, or with a link another click, and returns how
// many there have been. It returns 0, and writes nothing, if there was none before.
func (tx *Tx) Revisit(messageID ids.ID, address, link string) (int, error) {
	tx.tx.wrote = true
	times, err := one(tx.Reader, single[int], `UPDATE visits SET times = times + 1 WHERE message_id = ? AND address = ? AND link = ? RETURNING times`,
		messageID, address, linkKey(link))
	if errors.Is(err, ErrNotFound) {
		return 0, nil
	}
	return times, err
}

// AddVisit lists the event of a first open or click.
func (tx *Tx) AddVisit(m Message, e Event, address string) error {
	args := []any{e.ID, m.ServerID, m.ID, address, linkKey(e.Visit.Link), m.Stream, m.Tag()}
	for _, facet := range facets(e.Visit.Visitor) {
		args = append(args, facet)
	}
	return tx.write(`INSERT INTO visits (id, server_id, message_id, address, link, times, stream, tag, client_name, client_company, client_family,
		os_name, os_company, os_family, platform, country, region, city) VALUES (?, ?, ?, ?, ?, 1, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, args...)
}

func facets(v visitor.Visitor) []string {
	list := []string{v.Client.Name, v.Client.Company, v.Client.Family, v.OS.Name, v.OS.Company, v.OS.Family, v.Platform, v.Geo.Country, v.Geo.Region, v.Geo.City}
	for i, facet := range list {
		list[i] = fold(facet)
	}
	return list
}

// VisitFilter narrows a list of opens or of clicks. A zero field matches all.
type VisitFilter struct {
	Clicks               bool
	MessageID            ids.ID
	Address, Stream, Tag string
	Like                 visitor.Visitor // by client, system, platform and the names of places, in any case
}

// Visits returns the events of a window of a server's first opens or clicks, and how many match.
func (r Reader) Visits(serverID int64, f VisitFilter, w Window) ([]ids.ID, int, error) {
	var where conditions
	where.add("server_id = ? AND (link <> '') = ?", serverID, f.Clicks)
	if !f.MessageID.IsZero() {
		where.add("message_id = ?", f.MessageID)
	}
	values := append(facets(f.Like), f.Address, f.Stream, f.Tag)
	for i, column := range []string{
		"client_name", "client_company", "client_family", "os_name", "os_company", "os_family", "platform", "country", "region", "city",
		"address", "stream", "tag",
	} {
		where.add(column+" = coalesce(?, "+column+")", anyIfEmpty(values[i]))
	}
	return windowed(r, single[ids.ID], `SELECT id FROM visits`, where, w)
}
