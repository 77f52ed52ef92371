package store

import "testing"

func TestAFreshCopyIsGivenOnceAndNeverAfterSomethingThatCouldStopIt(t *testing.T) {
	f := newSQLite(t).start(t)
	s, ana, bo := f.addServer("a"), recipient(0, "ana@example.test"), recipient(1, "bo@example.test")
	ana.Status, bo.Status = Queued, Queued
	fresh := func(m Message, to Recipient) bool {
		got, gotTo, ok := f.TakeFresh(Job{Subject: m.ID, Item: int64(to.Number)})
		if ok && (got.ID != m.ID || gotTo != to) {
			t.Errorf("asked for %s to %v, and got %s to %v", m.ID, to, got.ID, gotTo)
		}
		return ok
	}
	suppress := func(tx *Tx, _ Message) error {
		return failure(tx.AddSuppression(Suppression{ServerID: s.ID, Stream: "outbound", Address: "ana@example.test", Origin: ByHand, CreatedAt: noon}))
	}
	for name, c := range map[string]struct {
		then func(*Tx, Message) error
		want []bool // for Ana, for Ana again, and for Bo
	}{
		"nothing": {func(*Tx, Message) error { return nil }, []bool{true, false, true}},
		"canceled": {func(tx *Tx, m Message) error {
			return tx.SaveRecipient(m.ID, Recipient{Status: Canceled, UpdatedAt: noon})
		}, []bool{false, false, true}},
		"suppressed": {suppress, []bool{false, false, false}},
		"deleted":    {(*Tx).DeleteMessage, []bool{false, false, false}},
	} {
		m := f.addMessage(newMessage(s, name), []byte("Hello"), ana, bo)
		f.do(func(tx *Tx) error { return c.then(tx, m) })
		t.Run(name, func(t *testing.T) { same(t, []bool{fresh(m, ana), fresh(m, ana), fresh(m, bo)}, c.want) })
	}
}

func TestAChangedTemplateOrWebhookIsSeenAtOnce(t *testing.T) {
	eachDB(t, func(t *testing.T, f fixture) {
		s := f.addServer("a")
		welcome := Template{ServerID: s.ID, Alias: "welcome", CreatedAt: noon, UpdatedAt: noon}
		f.do(func(tx *Tx) error { return tx.AddTemplate(&welcome) })
		same(t, must(f.TemplateByAlias(s.ID, "welcome")).HTML, "")
		missing(t, failure(f.TemplateByAlias(s.ID+1, "welcome")))
		welcome.HTML = "<p>Hello</p>"
		f.do(func(tx *Tx) error { return tx.SaveTemplate(welcome) })
		same(t, must(f.TemplateByAlias(s.ID, "welcome")).HTML, welcome.HTML)

		f.do(func(tx *Tx) error {
			w := Webhook{ServerID: s.ID, TargetSealed: []byte{1}, CreatedAt: noon}
			same(t, len(must(tx.Listeners(s.ID))), 0)
			same(t, tx.AddWebhook(&w), nil)
			same(t, must(tx.Listeners(s.ID))[0].Enabled, false)
			w.Enabled = true
			same(t, tx.SaveWebhook(w), nil)
			same(t, must(tx.Listeners(s.ID))[0].Enabled, true)
			same(t, tx.DeleteWebhook(s.ID, w.ID), nil)
			same(t, len(must(tx.Listeners(s.ID))), 0)
			return nil
		})
	})
}
