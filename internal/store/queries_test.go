package store

import (
	"errors"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
)

func TestSettingsAndAccounts(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		missing(t, failure(f.Setting("s")), failure(f.FirstAccount()))
		same(t, fault.Is(Named(failure(f.FirstAccount()), "account"), fault.NotFound), true)
		a, b := f.addServer("a").AccountID, f.addServer("b").AccountID
		f.do(func(tx *Tx) error {
			return errors.Join(tx.SetSetting("s", []byte("old")), tx.SetSetting("s", []byte{0, 255}), tx.SetAccountToken(b, []byte("new")))
		})
		same(t, must(f.Setting("s")), []byte{0, 255})
		same(t, must(f.FirstAccount()), a)
		same(t, must(f.AccountByToken([]byte("a"))), a)
		same(t, must(f.AccountByToken([]byte("new"))), b)
		missing(t, failure(f.AccountByToken([]byte("b"))), f.try(func(tx *Tx) error { return tx.SetAccountToken(99, []byte("x")) }))
	})
}

func TestServers(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		a, other := f.addServer("a"), f.addServer("other")
		same(t, a.ID, 1000)
		b := Server{AccountID: a.AccountID, Name: "b", InboundHash: "b", TokenSealed: []byte("b"), CreatedAt: noon}
		a.Name, a.Settings = "renamed", ServerSettings{RateLimit: new(int64(0)), NoSMTP: true}
		f.do(func(tx *Tx) error { return errors.Join(tx.AddServer(&b, []byte("b")), tx.SaveServer(a)) })
		same(t, must(f.Servers(a.AccountID)), []Server{b, a})
		same(t, must(f.ServerByToken([]byte("a"))), a)
		same(t, must(f.ServerByName(a.AccountID, "b")), b)
		missing(t, failure(f.ServerByName(other.AccountID, "b")))

		twin := b
		twin.InboundHash = "twin"
		addTwin := func(tx *Tx) error { return tx.AddServer(&twin, []byte("twin")) }
		if f.try(addTwin) == nil {
			t.Error("two servers of an account share a name")
		}
		f.do(func(tx *Tx) error { return errors.Join(tx.DeleteServer(b.ID), addTwin(tx)) })
		same(t, must(f.Servers(a.AccountID)), []Server{twin, a})
		missing(t, failure(f.Server(b.ID)), failure(f.ServerByToken([]byte("b"))))
	})
}

func newDomain(s Server) Domain {
	key := DKIMKey{Selector: "pw1", Public: "public", PrivateSealed: []byte{0, 1}}
	return Domain{AccountID: s.AccountID, ServerID: s.ID, Name: "example.test", Keys: []DKIMKey{key}, CreatedAt: noon}
}

func newWebhook(s Server) Webhook {
	return Webhook{
		ServerID: s.ID, TargetSealed: []byte("url"), Enabled: true, CreatedAt: noon,
		WebhookSettings: WebhookSettings{Events: []string{"email.delivery_delayed"}, Subscribes: []EventType{EmailDeferred}},
	}
}

func TestDeletingAServerTakesOnlyWhatIsItsOwn(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		gone, kept := f.addServer("gone"), f.addServer("kept")
		for _, s := range []Server{gone, kept} {
			key := APIKey{ServerID: s.ID, CreatedAt: noon}
			f.do(func(tx *Tx) error {
				return errors.Join(tx.AddDomain(new(newDomain(s))), tx.AddWebhook(new(newWebhook(s))), tx.AddKey(&key, []byte(s.Name)))
			})
		}
		f.do(func(tx *Tx) error { return tx.DeleteServer(gone.ID) })
		owned := func(s Server) []int {
			return []int{len(must(f.Domains(s.AccountID))), len(must(f.Webhooks(s.ID))), len(must(f.Keys(s.ID)))}
		}
		same(t, owned(gone), []int{0, 0, 0})
		same(t, owned(kept), []int{1, 1, 1})
	})
}

func TestDomains(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s, other := f.addServer("a"), f.addServer("other")
		d, second := newDomain(s), newDomain(s)
		second.Name, second.ServerID = "second.test", 0
		f.do(func(tx *Tx) error { return errors.Join(tx.AddDomain(&d), tx.AddDomain(&second)) })
		same(t, must(f.DomainByName(s.AccountID, d.Name)), d)
		missing(t, failure(f.DomainByName(other.AccountID, d.Name)))

		d.ServerID, d.ReturnPath, d.CheckedAt = 0, "bounces.example.test", noon.Add(time.Hour)
		d.ReturnPathVerified, d.TLSEnforced, d.Keys[0].Verified = true, true, true
		f.do(func(tx *Tx) error { return tx.SaveDomain(d) })
		same(t, must(f.Domains(s.AccountID)), []Domain{second, d})

		d.DeletedAt = noon
		again := newDomain(s)
		f.do(func(tx *Tx) error { return errors.Join(tx.SaveDomain(d), tx.AddDomain(&again)) })
		same(t, must(f.Domain(d.ID)), d)
		same(t, must(f.DomainByName(s.AccountID, d.Name)), again)
	})
}

func TestKeys(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s, other := f.addServer("a"), f.addServer("other")
		d := newDomain(s)
		f.do(func(tx *Tx) error { return tx.AddDomain(&d) })
		full := APIKey{ServerID: s.ID, Name: "full", CreatedAt: noon}
		narrow := APIKey{ServerID: s.ID, Name: "narrow", SendOnly: true, DomainID: d.ID, CreatedAt: noon}
		f.do(func(tx *Tx) error { return errors.Join(tx.AddKey(&full, []byte("1")), tx.AddKey(&narrow, []byte("2"))) })
		full.Name, full.LastUsedAt = "renamed", noon.Add(time.Hour)
		f.do(func(tx *Tx) error {
			return errors.Join(tx.RenameKey(s.ID, full.ID, full.Name), tx.TouchKey(full.ID, full.LastUsedAt))
		})
		missing(t,
			f.try(func(tx *Tx) error { return tx.RenameKey(other.ID, full.ID, "x") }),
			f.try(func(tx *Tx) error { return tx.DeleteKey(other.ID, full.ID) }))
		same(t, must(f.Keys(s.ID)), []APIKey{narrow, full})
		same(t, must(f.Keys(other.ID)), nil)

		f.do(func(tx *Tx) error { return tx.DeleteKey(s.ID, full.ID) })
		missing(t, failure(f.KeyByToken([]byte("1"))))
		same(t, must(f.KeyByToken([]byte("2"))), narrow)
	})
}

func TestWebhooks(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s, other := f.addServer("a"), f.addServer("other")
		w, second := newWebhook(s), newWebhook(s)
		f.do(func(tx *Tx) error { return errors.Join(tx.AddWebhook(&w), tx.AddWebhook(&second)) })
		w.TargetSealed, w.Events, w.Subscribes, w.Enabled = []byte("new"), []string{"*"}, []EventType{EveryEvent}, false
		f.do(func(tx *Tx) error { return tx.SaveWebhook(w) })
		missing(t, failure(f.Webhook(other.ID, w.ID)), f.try(func(tx *Tx) error { return tx.DeleteWebhook(other.ID, w.ID) }))
		same(t, must(f.Webhooks(s.ID)), []Webhook{second, w})

		f.do(func(tx *Tx) error { return tx.DeleteWebhook(s.ID, w.ID) })
		missing(t, failure(f.Webhook(s.ID, w.ID)))
		same(t, must(f.Webhook(s.ID, second.ID)), second)
	})
}

func TestSuppressions(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s, other := f.addServer("a"), f.addServer("other")
		const address = "ana@example.test"
		bounce := Suppression{ID: 1, ServerID: s.ID, Stream: "outbound", Address: address, Origin: ByBounce, MessageID: ids.New(), CreatedAt: noon}
		manual := Suppression{ID: 2, ServerID: s.ID, Stream: "broadcast", Address: address, Origin: ByHand, CreatedAt: noon}
		repeat := manual
		repeat.Stream = bounce.Stream
		f.do(func(tx *Tx) error {
			return errors.Join(failure(tx.AddSuppression(bounce)), failure(tx.AddSuppression(manual)), failure(tx.AddSuppression(repeat)))
		})
		missing(t, failure(f.Suppression(other.ID, "outbound", address)), failure(f.SuppressionByID(other.ID, 1)),
			f.try(func(tx *Tx) error { return tx.DeleteSuppression(other.ID, 1) }))
		same(t, must(f.Suppression(s.ID, "outbound", address)), bounce)
		same(t, must(f.SuppressionByID(s.ID, 2)), manual)

		list := func(server Server, stream string, page Page[int64]) []Suppression {
			page.Limit = 9
			entries, _, err := f.Suppressions(server.ID, stream, page)
			return must(entries, err)
		}
		same(t, list(s, "", Page[int64]{}), []Suppression{manual, bounce})
		same(t, list(s, "outbound", Page[int64]{}), []Suppression{bounce})
		same(t, list(s, "", Page[int64]{After: 2}), []Suppression{bounce})
		same(t, list(s, "", Page[int64]{Before: 1}), []Suppression{manual})
		same(t, list(other, "", Page[int64]{}), nil)
		f.do(func(tx *Tx) error { return tx.DeleteSuppression(s.ID, 1) })
		same(t, list(s, "", Page[int64]{}), []Suppression{manual})
	})
}

func TestIdempotencyKeys(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s, other := f.addServer("a"), f.addServer("other")
		set := func(server Server, name, reply string, expires time.Time) IdempotencyKey {
			k := IdempotencyKey{ServerID: server.ID, Name: name, Fingerprint: []byte(reply), Reply: reply, ExpiresAt: expires}
			f.do(func(tx *Tx) error { return tx.SetIdempotencyKey(k) })
			return k
		}
		before := noon.Add(-time.Microsecond)
		k := set(s, "k", "old", noon)
		same(t, must(f.IdempotencyKey(s.ID, "k", before)), k)
		missing(t, failure(f.IdempotencyKey(s.ID, "k", noon)), failure(f.IdempotencyKey(other.ID, "k", before)))

		k = set(s, "k", "new", noon.Add(time.Hour))
		for _, name := range []string{"j", "k", "l"} {
			set(other, name, "old", noon)
		}
		for _, want := range []int64{2, 1, 0} {
			f.do(func(tx *Tx) error { same(t, must(tx.ExpireIdempotencyKeys(noon, 2)), want); return nil })
		}
		same(t, must(f.IdempotencyKey(s.ID, "k", noon)), k)
	})
}

func TestJobs(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		var heard []Job
		f.OnJobs(func(jobs []Job) { heard = jobs })
		add := func(kind JobKind, lane string, due time.Time) Job {
			j := Job{ID: ids.New(), Kind: kind, Lane: lane, DueAt: due, Subject: ids.New(), Item: 7, Sequence: ids.New()}
			f.do(func(tx *Tx) error { return tx.AddJob(j) })
			return j
		}
		a, b, oldest := add(DeliverJob, "a", noon), add(DeliverJob, "b", noon), add(DeliverJob, "a", noon.Add(-time.Hour))
		later, parked, hook := add(DeliverJob, "a", noon.Add(time.Hour)), add(DeliverJob, "a", time.Time{}), add(WebhookJob, "hook", noon)

		same(t, must(f.DueJobs(DeliverJob, time.Time{}, ids.ID{}, noon, 9)), []Job{oldest, a, b})
		same(t, must(f.DueJobs(DeliverJob, noon, ids.ID{}, noon, 1)), []Job{a})
		same(t, must(f.DueJobs(DeliverJob, noon, a.ID, noon, 9)), []Job{b})
		same(t, must(f.DueInFlow("a", Flow{}, noon, 9)), []Job{oldest, a})
		same(t, must(f.DueInFlow("a", Flow{}, noon, 1)), []Job{oldest})
		same(t, must(f.NextDue(DeliverJob, noon)), later.DueAt)
		same(t, must(f.NextDue(WebhookJob, noon)), time.Time{})
		same(t, must(f.Job(parked.ID)), parked)
		counts := map[JobKind]JobCount{}
		for _, c := range must(f.CountJobs(noon)) {
			counts[c.Kind] = c
		}
		same(t, counts, map[JobKind]JobCount{DeliverJob: {DeliverJob, 3, 1, 5}, WebhookJob: {WebhookJob, 1, 0, 1}})

		b.DueAt, b.Attempts, b.LastError = later.DueAt, 1, "451 later"
		f.do(func(tx *Tx) error { return errors.Join(tx.DeleteJob(a.ID), tx.MoveJob(a), tx.MoveJob(b)) })
		same(t, heard, []Job{b})
		missing(t, failure(f.Job(a.ID)))
		f.do(func(tx *Tx) error { return tx.DeleteLane("a") })
		same(t, must(all(f.Reader, jobColumns, selectJobs+" ORDER BY id")), []Job{b, hook})
	})
}
