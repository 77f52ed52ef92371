// Package builtin makes Postwain the name server of one zone, with the records
// in its own database. One NS record in the parent zone then serves every name
// below. It never recurses, transfers the zone or signs it.
package builtin

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/zone"
)

// stored stands for every change: each is answered with from its commit on.
const stored = "stored"

// Config names the zone and its server.
type Config struct {
	Zone       string
	NameServer string       // the host that the parent's NS record names
	Log        *slog.Logger // slog's default if nil
}

// Check reports what would keep resolvers from using the zone.
func (c Config) Check() error {
	origin, ok := zone.Normal(c.Zone)
	if !ok {
		return fmt.Errorf("the zone %q is not a DNS name", c.Zone)
	}
	if _, ok := zone.Normal(c.NameServer); !ok {
		return fmt.Errorf("the name server %q is not a host name", c.NameServer)
	}
	if zone.Within(origin, c.NameServer) {
		return fmt.Errorf("the name server %s lies in its own zone %s, which holds no addresses, so give it a name outside", c.NameServer, origin)
	}
	return nil
}

// Provider is a zone.Provider, and the server of its zone.
type Provider struct {
	db     *store.DB
	config Config
}

// New returns the provider of a zone. Nothing is answered until Serve is called.
func New(db *store.DB, c Config) *Provider {
	c.Zone, _ = zone.Normal(c.Zone) // Serve checks both
	c.NameServer, _ = zone.Normal(c.NameServer)
	if c.Log == nil {
		c.Log = slog.Default()
	}
	return &Provider{db, c}
}

// Holds reports whether name lies in the zone.
func (p *Provider) Holds(_ context.Context, name string) (bool, error) {
	return zone.Within(p.config.Zone, name), nil
}

// Upsert replaces the set of each name and type among records, in one commit.
func (p *Provider) Upsert(ctx context.Context, records []zone.Record) (change string, err error) {
	sets, err := zone.Sets(p.config.Zone, records)
	if err != nil {
		return "", err
	}
	if err := p.db.Update(ctx, func(tx *store.Tx) error {
		for _, set := range sets {
			if err := replace(tx, set); err != nil {
				return err
			}
		}
		return nil
	}); err != nil {
		return "", err
	}
	return stored, nil
}

func replace(tx *store.Tx, set zone.Set) error {
	present, _, err := tx.ZoneRecords(set.Name)
	if err != nil {
		return err
	}
	for _, other := range present {
		if err := set.Beside(other.Type); err != nil {
			return err
		}
	}
	var rows []store.ZoneRecord
	for _, r := range set.Records {
		rows = append(rows, store.ZoneRecord(r))
	}
	return tx.SetZoneRecords(set.Name, set.Type, rows)
}

// Live reports true, since every answer is read from the database.
func (p *Provider) Live(context.Context, string) (bool, error) { return true, nil }

// Remove withdraws the set of each name and type among records, in one commit.
func (p *Provider) Remove(ctx context.Context, records []zone.Record) error {
	keys, err := zone.Keys(p.config.Zone, records)
	if err != nil {
		return err
	}
	return p.db.Update(ctx, func(tx *store.Tx) error {
		for _, key := range keys {
			if err := tx.SetZoneRecords(key.Name, key.Type, nil); err != nil {
				return err
			}
		}
		return nil
	})
}
