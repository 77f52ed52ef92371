package tenant

import (
	"context"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/postwain/postwain/internal/store"
)

// meters counts the tenants when metrics are read.
type meters struct{ db *store.DB }

var (
	countDesc  = prometheus.NewDesc("postwain_tenants", "Tenants, by status.", []string{"status"}, nil)
	oldestDesc = prometheus.NewDesc("postwain_tenant_oldest_seconds", "The longest that a tenant has now been in a status.", []string{"status"}, nil)
)

func (meters) Describe(out chan<- *prometheus.Desc) {
	out <- countDesc
	out <- oldestDesc
}

func (m meters) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	counts, err := m.db.Read(ctx).CountTenants()
	if err != nil {
		out <- prometheus.NewInvalidMetric(countDesc, err)
		return
	}
	for _, status := range store.TenantStatuses {
		var total, oldest float64
		if i := slices.IndexFunc(counts, func(c store.TenantCount) bool { return c.Status == status }); i >= 0 {
			total, oldest = float64(counts[i].Total), time.Since(counts[i].Since).Seconds()
		}
		out <- prometheus.MustNewConstMetric(countDesc, prometheus.GaugeValue, total, string(status))
		out <- prometheus.MustNewConstMetric(oldestDesc, prometheus.GaugeValue, oldest, string(status))
	}
}
