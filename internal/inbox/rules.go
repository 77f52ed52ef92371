package inbox

import (
	"context"
	"errors"
	"strings"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// AddRule blocks a sender's address, or a domain with its subdomains.
func (s *Service) AddRule(ctx context.Context, c account.Caller, text string) (store.InboundRule, error) {
	text = strings.TrimPrefix(strings.TrimSpace(text), "@")
	rule := store.InboundRule{ServerID: c.Server.ID, CreatedAt: store.Now()}
	var err error
	if a, notAddress := mail.NewAddress("", text); notAddress == nil {
		rule.Rule = a.Key()
	} else if rule.Rule, err = mail.NormalDomain(text); err != nil {
		return rule, fault.New(fault.Invalid, "rule", "must be an address like spam@example.com, or a domain like example.com")
	}
	err = s.db.Update(ctx, func(tx *store.Tx) error {
		if _, err := tx.InboundRule(rule.ServerID, rule.Rule); err == nil {
			return fault.New(fault.Taken, "rule", "exists already")
		} else if !errors.Is(err, store.ErrNotFound) {
			return err
		} else if err := tx.Room(store.RulesOfServer, rule.ServerID); err != nil {
			return err
		}
		return tx.AddInboundRule(&rule)
	})
	return rule, err
}

// Rules returns the server's rules, newest first.
func (s *Service) Rules(ctx context.Context, c account.Caller) ([]store.InboundRule, error) {
	return s.db.Read(ctx).InboundRules(c.Server.ID)
}

// DeleteRule removes one of the server's rules.
func (s *Service) DeleteRule(ctx context.Context, c account.Caller, id int64) error {
	return store.Named(s.db.Update(ctx, func(tx *store.Tx) error { return tx.DeleteInboundRule(c.Server.ID, id) }), "rule")
}

// BlockingRule returns the server's rule that blocks a sender, or "".
func BlockingRule(r store.Reader, serverID int64, sender mail.Address) (string, error) {
	name := sender.Domain()
	if name == "" {
		return "", nil
	}
	candidates := []string{sender.Key(), sender.KeyWithoutSubaddress()}
	for more := true; more; _, name, more = strings.Cut(name, ".") {
		candidates = append(candidates, name)
	}
	for _, text := range candidates {
		if rule, err := r.InboundRule(serverID, text); !errors.Is(err, store.ErrNotFound) {
			return rule.Rule, err
		}
	}
	return "", nil
}
