package store

import (
	"time"

	"github.com/postwain/postwain/internal/ids"
)

// Report is mail that came to a return path or to the feedback address.
type Report struct {
	ID        int64
	MessageID ids.ID // zero if it matches none
	CreatedAt time.Time
	ReportDetails
}

// ReportDetails is what a Report says of itself, and what we made of it.
type ReportDetails struct {
	Kind    string `json:"kind"`              // as package bounce names it
	Problem string `json:"problem,omitempty"` // why it matches no message
	To      string `json:"to"`
	From    string `json:"from"`
	Subject string `json:"subject"`
}

// Reports returns a page of the reports that match a message, or of those that do not.
func (r Reader) Reports(matched bool, page Page[int64]) ([]Report, bool, error) {
	where := conditions{clauses: []string{"message_id IS NULL"}}
	if matched {
		where.clauses[0] = "message_id IS NOT NULL"
	}
	return paged(r, func(p *Report) []any {
		return []any{&p.ID, &p.MessageID, asJSON(&p.ReportDetails), stamp{&p.CreatedAt}}
	},
		`SELECT id, message_id, details, created_at FROM reports`, where, page)
}

// RawReport returns the text of a report.
func (r Reader) RawReport(id int64) ([]byte, error) {
	packed, err := one(r, single[[]byte], `SELECT raw FROM reports WHERE id = ?`, id)
	if err != nil {
		return nil, err
	}
	return decompressor.DecodeAll(packed, nil)
}

// CountReports returns the number of reports that match a message.
func (r Reader) CountReports(messageID ids.ID) (int, error) {
	return one(r, single[int], `SELECT count(*) FROM reports WHERE message_id = ?`, messageID)
}

// AddReport stores p with its text, and sets its ID.
func (tx *Tx) AddReport(p *Report, raw []byte) (err error) {
	p.ID, err = tx.insert(`INSERT INTO reports (message_id, details, raw, created_at) VALUES (?, ?, ?, ?)`,
		p.MessageID, asJSON(&p.ReportDetails), compressor.EncodeAll(raw, []byte{}), at(p.CreatedAt))
	return err
}

// TrimUnmatchedReports removes all but the newest of the reports that match no message.
func (tx *Tx) TrimUnmatchedReports(keep int) error {
	return tx.write(`DELETE FROM reports WHERE message_id IS NULL AND id <=
		(SELECT id FROM reports WHERE message_id IS NULL ORDER BY id DESC LIMIT 1 OFFSET ?)`, keep)
}
