// Package source gives a stored message the form in which it leaves for one
// recipient: dated, with that recipient's links, and then signed. Until the
// domain changes it gives the same bytes each time, so the raw source that a
// user reads is what the recipient's server was sent.
package source

import (
	"bufio"
	"bytes"
	"context"
	"crypto"
	"fmt"
	"io"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/dkim"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/spool"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/tracking"
)

// Service reads and signs messages.
type Service struct {
	db         *store.DB
	keys       *secret.Keyring
	links      *tracking.Links
	spool      spool.Dir
	signers    *lru.Cache[string, crypto.Signer] // by public key
	signatures *signatures
}

// New returns a Service.
func New(db *store.DB, keys *secret.Keyring, links *tracking.Links, dir spool.Dir) *Service {
	signers, _ := lru.New[string, crypto.Signer](cachedKeys) // fails only for a size below 1
	return &Service{db: db, keys: keys, links: links, spool: dir, signers: signers, signatures: newSignatures()}
}

// Source is a message ready to be read once.
type Source struct {
	io.Reader
	Size   int64
	Domain store.Domain // zero if the message is not signed
	copy   *spool.Buffer
}

// Close gives back the space of a copy that was made for its recipient.
func (s Source) Close() {
	if s.copy != nil {
		s.copy.Close()
	}
}

// Open returns the source of m for one of its recipients.
func (s *Service) Open(ctx context.Context, m store.Message, to store.Recipient) (src Source, err error) {
	r := s.db.Read(ctx)
	stored := bufio.NewReader(r.Body(m))
	header, err := mail.ReadHeader(stored)
	if err != nil {
		return src, fmt.Errorf("read the header of %s: %w", m.ID, err)
	}
	src.Reader, src.Size = stored, m.Size-int64(len(header.Bytes()))
	if m.DomainID != 0 {
		if src.Domain, err = r.Domain(m.DomainID); err != nil {
			return src, fmt.Errorf("find the domain of %s: %w", m.ID, err)
		}
	}
	if tracking.Changes(m) {
		hash := dkim.NewBodyHash()
		src.copy = s.spool.New()
		err = spool.InTurn(ctx, m.Size, func() (err error) {
			header, err = s.links.Personalize(io.MultiWriter(src.copy, hash), src.Domain, m, to, header, stored)
			return err
		})
		src.Reader, src.Size, m.BodyHash = src.copy.From(0), src.copy.Size(), hash.Sum()
	}

	// The date is not stored, because a scheduled message can be moved.
	date := m.CreatedAt
	if m.ScheduledAt.After(date) {
		date = m.ScheduledAt
	}
	if !header.Has("Date") {
		header = append(header, mail.DateField(date))
	}
	if err == nil {
		header, err = s.sign(src.Domain, header, m.BodyHash, date)
	}
	if err != nil {
		src.Close()
		return Source{}, err
	}
	head := header.Bytes()
	src.Reader, src.Size = io.MultiReader(bytes.NewReader(head), src.Reader), int64(len(head))+src.Size
	return src, nil
}

// sign puts RSA on top, for the receivers that look only at the first signature.
func (s *Service) sign(d store.Domain, header mail.Header, bodyHash []byte, at time.Time) (mail.Header, error) {
	var signatures mail.Header
	for _, algorithm := range domain.Algorithms {
		key := domain.Key(d, algorithm, store.KeyActive)
		if key.Selector == "" {
			continue
		}
		signer, err := s.signer(key)
		if err != nil {
			return nil, err
		}
		field, err := dkim.Signer{Domain: d.Name, Selector: key.Selector, Key: signer}.Sign(header, bodyHash, at)
		if err != nil {
			return nil, err
		}
		signatures = append(signatures, field)
	}
	return append(signatures, header...), nil
}
