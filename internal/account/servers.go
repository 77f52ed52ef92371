package account

import (
	"context"
	"encoding/hex"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

const (
	maxName          = 200
	maxRateLimit     = 1_000_000
	maxSpamThreshold = 30
)

// Server is a server with its token in the clear.
type Server struct {
	store.Server
	Token string
}

// Edit changes a server's Name and Settings, and whatever else must commit with them.
type Edit func(*store.Tx, *store.Server) error

// CreateServer adds a server, and has edit fill it in.
func (s *Service) CreateServer(ctx context.Context, c Caller, name string, sandbox bool, edit Edit) (created Server, err error) {
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		if created, err = s.addServer(tx, c.AccountID, store.Server{Name: name, Sandbox: sandbox}); err != nil {
			return err
		}
		return editServer(tx, &created.Server, edit)
	})
	return created, err
}

func editServer(tx *store.Tx, server *store.Server, edit Edit) error {
	if err := edit(tx, server); err != nil {
		return err
	} else if err := checkServer(tx, server); err != nil {
		return err
	}
	return tx.SaveServer(*server)
}

func (s *Service) addServer(tx *store.Tx, accountID int64, server store.Server) (Server, error) {
	token := uuid.NewString() // the shape that Postmark's clients expect
	server.AccountID, server.CreatedAt = accountID, store.Now()
	server.InboundHash = hex.EncodeToString(secret.Random(16))
	server.TokenSealed = s.keys.Seal(secret.ServerToken, []byte(token))
	if err := checkServer(tx, &server); err != nil {
		return Server{}, err
	} else if err := tx.Room(store.ServersOfAccount, accountID); err != nil {
		return Server{}, err
	}
	err := tx.AddServer(&server, secret.Hash(token))
	return Server{server, token}, err
}

func checkServer(tx *store.Tx, server *store.Server) (err error) {
	if server.Name, err = checkName(server.Name); err != nil {
		return err
	}
	if limit := server.Settings.RateLimit; limit != nil && (*limit < 0 || *limit > maxRateLimit) {
		return fault.New(fault.Invalid, "rate_limit", "must be from 0 (no limit) to %d requests a second", maxRateLimit)
	}
	if threshold := server.Settings.SpamThreshold; threshold < 0 || threshold > maxSpamThreshold {
		return fault.New(fault.Invalid, "spam_threshold", "must be from 0 (block nothing) to %d", maxSpamThreshold)
	}
	other, err := tx.ServerByName(server.AccountID, server.Name)
	if err == nil && other.ID != server.ID {
		return fault.New(fault.Taken, "name", "is used by server %d; choose another", other.ID)
	} else if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

func checkName(name string) (string, error) {
	switch name = strings.TrimSpace(name); {
	case name == "":
		return "", fault.New(fault.Missing, "name", "is required")
	case utf8.RuneCountInString(name) > maxName || mail.HasControl(name):
		return "", fault.New(fault.Invalid, "name", "must be one line of up to %d characters", maxName)
	}
	return name, nil
}

// Servers returns the account's servers, newest first.
func (s *Service) Servers(ctx context.Context, c Caller) ([]Server, error) {
	rows, err := s.db.Read(ctx).Servers(c.AccountID)
	if err != nil {
		return nil, err
	}
	list := make([]Server, len(rows))
	for i, row := range rows {
		if list[i], err = s.unseal(row); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// Server returns one of the account's servers. A server's own key finds only that server.
func (s *Service) Server(ctx context.Context, c Caller, id int64) (Server, error) {
	row, err := findServer(s.db.Read(ctx), c, id)
	if err != nil {
		return Server{}, err
	}
	return s.unseal(row)
}

// UpdateServer changes a server.
func (s *Service) UpdateServer(ctx context.Context, c Caller, id int64, edit Edit) (Server, error) {
	var row store.Server
	err := s.change(ctx, func(tx *store.Tx) (err error) {
		if row, err = findServer(tx.Reader, c, id); err != nil {
			return err
		}
		return editServer(tx, &row, edit)
	})
	if err != nil {
		return Server{}, err
	}
	return s.unseal(row)
}

// DeleteServer revokes all of a server's credentials. Its queued mail still
// leaves; its scheduled mail is canceled when it falls due.
func (s *Service) DeleteServer(ctx context.Context, c Caller, id int64) error {
	return s.change(ctx, func(tx *store.Tx) error {
		server, err := findServer(tx.Reader, c, id)
		if err != nil {
			return err
		} else if tenant := server.Settings.TenantID; tenant != 0 && !c.ForTenant {
			return fault.New(fault.Forbidden, "", "This server is a tenant's. Remove them together, with DELETE /v1/tenants/%s.", ids.Tenant.FormatNumber(tenant))
		}
		return tx.DeleteServer(id)
	})
}

func findServer(r store.Reader, c Caller, id int64) (store.Server, error) {
	row, err := r.Server(id)
	if err == nil && (row.AccountID != c.AccountID || (!c.IsAccount() && row.ID != c.Server.ID)) {
		err = store.ErrNotFound
	}
	return row, store.Named(err, "server")
}

func (s *Service) unseal(row store.Server) (Server, error) {
	token, err := s.keys.Open(secret.ServerToken, row.TokenSealed)
	return Server{row, string(token)}, err
}
