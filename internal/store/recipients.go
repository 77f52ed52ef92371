package store

import (
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
)

// Recipient is the fate of a message for one address.
type Recipient struct {
	Number        int    // its place in the message, from 0
	Kind          string // to, cc or bcc
	Address       mail.Address
	Status        Status
	Attempts      int
	LastReply     string // the remote server's words, or ours if it said none
	Reason        string // why the last attempt failed, as package bounce names it
	BadAddress    bool
	NextAttemptAt time.Time
	UpdatedAt     time.Time
}

const selectRecipients = `SELECT number, kind, email, status, attempts, last_reply, reason, bad_address, next_attempt_at, updated_at FROM recipients WHERE message_id = ?`

func recipientColumns(r *Recipient) []any {
	return []any{&r.Number, &r.Kind, &r.Address.Email, &r.Status, &r.Attempts, &r.LastReply, &r.Reason, &r.BadAddress, stamp{&r.NextAttemptAt}, stamp{&r.UpdatedAt}}
}

// Recipients returns a message's recipients, so that each is at its Number.
func (r Reader) Recipients(messageID ids.ID) ([]Recipient, error) {
	return all(r, recipientColumns, selectRecipients+` ORDER BY number`, messageID)
}

// Recipient returns one recipient of a message.
func (r Reader) Recipient(messageID ids.ID, number int) (Recipient, error) {
	return one(r, recipientColumns, selectRecipients+` AND number = ?`, messageID, number)
}

func (tx *Tx) addRecipients(messageID ids.ID, list []Recipient) error {
	for _, r := range list {
		err := tx.write(`INSERT INTO recipients (message_id, number, kind, email, address, status, attempts, last_reply, reason, bad_address, next_attempt_at, updated_at)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
			messageID, r.Number, r.Kind, r.Address.Email, r.Address.Key(), r.Status, r.Attempts, r.LastReply, r.Reason, r.BadAddress, at(r.NextAttemptAt), at(r.UpdatedAt))
		if err != nil {
			return err
		}
	}
	return nil
}

// SaveRecipient stores the parts of r that can change.
func (tx *Tx) SaveRecipient(messageID ids.ID, r Recipient) error {
	tx.changed = append(tx.changed, copyKey{messageID, r.Number})
	return tx.writeOne(`UPDATE recipients SET status = ?, attempts = ?, last_reply = ?, reason = ?, bad_address = ?,
		next_attempt_at = ?, updated_at = ? WHERE message_id = ? AND number = ?`,
		r.Status, r.Attempts, r.LastReply, r.Reason, r.BadAddress, at(r.NextAttemptAt), at(r.UpdatedAt), messageID, r.Number)
}
