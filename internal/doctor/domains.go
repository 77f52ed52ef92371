package doctor

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/postwain/postwain/internal/store"
)

// Domains returns the domains of every account, by name. A name picks those that have it.
func Domains(r store.Reader, name string) (all []Domain, _ error) {
	accounts, err := r.AccountSummaries()
	if err != nil {
		return nil, err
	}
	for _, a := range accounts {
		domains, err := domainsOf(r, a.ID)
		if err != nil {
			return nil, err
		}
		for _, d := range domains {
			if name == "" || d.Name == name {
				all = append(all, *d)
			}
		}
	}
	if t, err := r.TenantByDomain(name); err == nil && t.OnPostmark {
		all = append(all, Domain{Domain: store.Domain{Name: name}, Tenant: t.ID})
	} else if err != nil && !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}
	slices.SortFunc(all, func(a, b Domain) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	return all, nil
}

func domainsOf(r store.Reader, accountID int64) (map[string]*Domain, error) {
	rows, err := r.Domains(accountID)
	if err != nil {
		return nil, err
	}
	domains := map[string]*Domain{}
	for _, row := range rows {
		domains[row.Name] = &Domain{Domain: row}
	}
	receiving, err := r.InboxDomains(accountID)
	for _, name := range receiving {
		for above := name; above != ""; _, above, _ = strings.Cut(above, ".") {
			if d := domains[above]; d != nil {
				d.Receives = append(d.Receives, name)
				break
			}
		}
	}
	return domains, err
}
