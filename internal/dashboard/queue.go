package dashboard

import (
	"cmp"
	"fmt"

	"github.com/postwain/postwain/internal/backlog"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
)

type queuePage struct {
	Lanes     []lane
	MoreLanes bool
	Jobs      list[job]
}

type lane struct{ backlog.Lane }

func (l lane) Dead() int64 { return l.Total - l.Due - l.Later }

type job struct {
	store.Job
	URL string // of its email or its webhook, if this account has that
}

var jobNames = map[store.JobKind]string{
	store.DeliverJob: "Deliver an email", store.ReleaseJob: "Send a scheduled email", store.WebhookJob: "Post an event",
	store.BulkJob: "Send a bulk request", store.RemovalJob: "Erase the data of an address", store.TenantJob: "Look after a tenant",
}

func (j job) What() string   { return cmp.Or(jobNames[j.Kind], capital(j.Kind)) }
func (j job) Kept() bool     { return j.DueAt.Equal(store.Kept) }
func (j job) CanRetry() bool { return j.DueAt.IsZero() || (j.Kind != store.ReleaseJob && !j.Kept()) }

func jobID(j store.Job) ids.ID { return j.ID }

func (d *Dashboard) showQueue(c *call) error {
	lanes, moreLanes, err := d.Backlog.Lanes(c.Context())
	if err != nil {
		return err
	}
	jobs, more, err := d.Backlog.Jobs(c.Context(), c.query("lane"), c.query("show") == "dead", store.Page[ids.ID]{Limit: pageSize, After: uuid(c.query("after"))})
	if err != nil {
		return err
	}
	page := queuePage{MoreLanes: moreLanes, Jobs: list[job]{Next: listOf(jobs, more, jobID).Next}}
	for _, l := range lanes {
		page.Lanes = append(page.Lanes, lane{l})
	}
	for _, j := range jobs {
		page.Jobs.Rows = append(page.Jobs.Rows, job{j, jobURL(c, j)})
	}
	return c.render("queue", page)
}

func jobURL(c *call, j store.Job) string {
	if j.Kind == store.TenantJob {
		return tenantPath(j.Item)
	} else if _, ours := c.serverByID(j.Flow.ServerID); !ours {
		return ""
	}
	switch j.Kind {
	case store.DeliverJob, store.ReleaseJob:
		return serverPath(j.Flow.ServerID, "/activity/"+ids.Email.Format(j.Subject))
	case store.WebhookJob:
		return serverPath(j.Flow.ServerID, fmt.Sprint("/webhooks/", j.Item))
	}
	return ""
}

func (d *Dashboard) pauseLane(paused bool) func(*call) (done, error) {
	return func(c *call) (done, error) {
		return done{Deed: capital(c.verb) + "d the lane " + c.item + "."}, d.Backlog.SetPaused(c.Context(), c.item, paused)
	}
}

func (d *Dashboard) retryLane(c *call) (done, error) {
	n, err := d.Backlog.RetryLane(c.Context(), c.item)
	return done{Deed: "Retried " + counted(n, "job", "jobs") + " in the lane " + c.item + "."}, err
}

func (d *Dashboard) retryJob(c *call) (done, error) {
	n, err := d.Backlog.OnJob(c.Context(), uuid(c.item), backlog.Retry)
	did := done{Deed: "Retried " + ids.Job.Format(uuid(c.item)) + ".", notice: notice{Text: "The job is due now."}}
	if n == 0 {
		did.Text = "The job needed no retry."
	}
	return did, err
}

func (d *Dashboard) cancelJob(c *call) (done, error) {
	n, err := d.Backlog.OnJob(c.Context(), uuid(c.item), backlog.Cancel)
	if err == nil && n == 0 {
		err = fault.New(fault.WrongState, "", "This job has ended, or is one that cannot be canceled.")
	}
	return done{Deed: "Canceled " + ids.Job.Format(uuid(c.item)) + ".", notice: notice{Text: "The job is canceled."}}, err
}
