package store

import "github.com/postwain/postwain/internal/mail"

// Sender is one address that an account may send from once its owner has agreed.
type Sender struct {
	ID, AccountID, DomainID int64
	Confirmed               bool
	SenderDetails
}

// SenderDetails is the part of a Sender that is never searched.
type SenderDetails struct {
	From    mail.Address `json:"from"`
	ReplyTo string       `json:"reply_to,omitempty"`
	Note    string       `json:"note,omitempty"` // for the mail that asks the owner
}

const selectSenders = `SELECT id, account_id, domain_id, confirmed, details FROM senders`

func senderColumns(s *Sender) []any {
	return []any{&s.ID, &s.AccountID, &s.DomainID, &s.Confirmed, asJSON(&s.SenderDetails)}
}

// Sender returns a sender of any account.
func (r Reader) Sender(id int64) (Sender, error) {
	return one(r, senderColumns, selectSenders+` WHERE id = ?`, id)
}

// SenderByAddress finds a sender of an account.
func (r Reader) SenderByAddress(accountID int64, address string) (Sender, error) {
	return one(r, senderColumns, selectSenders+` WHERE account_id = ? AND address = ?`, accountID, address)
}

// Senders returns an account's senders, oldest first.
func (r Reader) Senders(accountID int64) ([]Sender, error) {
	return all(r, senderColumns, selectSenders+` WHERE account_id = ? ORDER BY id`, accountID)
}

// AddSender stores s and sets its ID.
func (tx *Tx) AddSender(s *Sender) (err error) {
	s.ID, err = tx.insert(`INSERT INTO senders (account_id, domain_id, address, confirmed, details) VALUES (?, ?, ?, ?, ?)`,
		s.AccountID, s.DomainID, s.From.Key(), s.Confirmed, asJSON(&s.SenderDetails))
	return err
}

// SaveSender stores the parts of s that can change.
func (tx *Tx) SaveSender(s Sender) error {
	return tx.writeOne(`UPDATE senders SET confirmed = ?, details = ? WHERE id = ?`, s.Confirmed, asJSON(&s.SenderDetails), s.ID)
}

// DeleteSender removes a sender.
func (tx *Tx) DeleteSender(id int64) error {
	return tx.writeOne(`DELETE FROM senders WHERE id = ?`, id)
}

// DeleteSendersAt removes the senders of a domain.
func (tx *Tx) DeleteSendersAt(domainID int64) error {
	return tx.write(`DELETE FROM senders WHERE domain_id = ?`, domainID)
}
