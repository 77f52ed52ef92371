package format

import (
	"bytes"
	"encoding/json"
	"io"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/bounce"
	"github.com/postwain/postwain/internal/store"
)

var (
	noon                       = time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)
	emailID, threadID, eventID = ids.ID{15: 1}, ids.ID{15: 2}, ids.ID{5: 1, 7: 3}
	ana, acme                  = mail.Address{Name: "Ana", Email: "ana@example.test"}, mail.Address{Name: "Acme", Email: "help+7@acme.test"}
)

func fact(kind store.EventType, details store.EventDetails) Fact {
	m := store.Message{ID: emailID, JoinedThread: threadID, Stream: "outbound", Subject: "Hi", CreatedAt: noon}
	m.MessageID, m.From, m.To = "<1@acme.test>", acme, []mail.Address{ana}
	m.Tags, m.Metadata = []store.Label{{Name: "tag", Value: "welcome"}}, []store.Label{{Name: "user", Value: "7"}}
	f := Fact{Event: store.Event{ID: eventID, ServerID: 1000, Type: kind, CreatedAt: noon, EventDetails: details}}
	if kind == store.EmailReceived {
		m.From, m.To, m.Arrival = ana, []mail.Address{acme}, &store.Arrival{For: []mail.Address{{Email: acme.Email}}, InboxID: 4, MailboxHash: "7", Preview: "Yes", Files: 1}
		f.Content = Content{
			Parsed: mail.Parsed{
				Header: mail.Header{mail.NewField("Date", "Wed, 2 Jan 2030 11:59:00 +0000"), mail.NewField("In-Reply-To", "<0@acme.test>")},
				Text:   "Yes\n> Well?", HTML: "<p>Yes</p>", Attachments: []mail.Attachment{{Filename: "a.txt", ContentType: "text/plain", Size: 2}},
			},
			Link: func(int) string { return "https://host.test/a" },
			Each: func(visit func(int, io.Reader) error) error { return visit(0, strings.NewReader("hi")) },
		}
	}
	if (kind != store.SuppressionAdded && kind != store.SuppressionRemoved) || !details.Cause.IsZero() {
		f.Message = m
	}
	return f
}

var facts = map[string]Fact{
	"sent":       fact(store.EmailSent, store.EventDetails{}),
	"delivered":  fact(store.EmailDelivered, store.EventDetails{Recipient: ana.Email, Reply: "250 OK"}),
	"deferred":   fact(store.EmailDeferred, store.EventDetails{Recipient: ana.Email, Reply: "451 later", Code: "4.7.1", Reason: "greylisted", Class: bounce.Transient}),
	"bounced":    fact(store.EmailBounced, store.EventDetails{Recipient: ana.Email, Reply: "550 no", Code: "5.1.1", Reason: "unknown_user", BadAddress: true, Class: bounce.Hard}),
	"full":       fact(store.EmailBounced, store.EventDetails{Recipient: ana.Email, Reply: "552 full", Code: "5.2.2", Reason: "mailbox_full", Class: bounce.Soft}),
	"complained": fact(store.EmailComplained, store.EventDetails{Recipient: ana.Email, Feedback: "abuse", Class: bounce.SpamComplaint}),
	"opened":     fact(store.EmailOpened, store.EventDetails{Recipient: ana.Email, Visit: store.Visit{First: true, IP: "192.0.2.1", UserAgent: "UA"}}),
	"clicked":    fact(store.EmailClicked, store.EventDetails{Recipient: ana.Email, Visit: store.Visit{Link: "https://a.test/", IP: "192.0.2.1", UserAgent: "UA"}}),
	"received":   fact(store.EmailReceived, store.EventDetails{}),
	"merged":     fact(store.ThreadMerged, store.EventDetails{Absorbed: emailID, Thread: threadID}),
	"suppressed": fact(store.SuppressionAdded, store.EventDetails{Item: 5, Recipient: ana.Email, Stream: "outbound", Origin: store.ByBounce, Cause: emailID}),
	"manual":     fact(store.SuppressionAdded, store.EventDetails{Item: 5, Recipient: ana.Email, Stream: "outbound", Origin: store.ByHand}),
	"restored":   fact(store.SuppressionRemoved, store.EventDetails{Item: 5, Recipient: ana.Email, Stream: "outbound", Origin: store.ByHand}),
}

// expect compares whole bodies. In want, ' stands for ", and some words in capitals for long values.
func expect(t *testing.T, f *Format, bodies map[string]string) {
	t.Helper()
	for name, want := range bodies {
		want = strings.NewReplacer("'", `"`, "NOON", `"2030-01-02T12:00:00Z"`, "UUID", `"`+emailID.String()+`"`, "THREAD", `"`+threadID.String()+`"`,
			"EM_", `"`+ids.Email.Format(emailID)+`"`, "EVT_", `"`+ids.Event.Format(eventID)+`"`, "ANA", `"ana@example.test"`,
			"ABOUT", `"`+facts[name].Class.About().Description+`"`, "ADVICE", `"`+bounce.Reason(facts[name].Reason).Advice()+`"`).Replace(want)
		var body bytes.Buffer
		var got, wanted any
		if err := f.Render(&body, facts[name]); err != nil || json.Unmarshal(body.Bytes(), &got) != nil || json.Unmarshal([]byte(want), &wanted) != nil {
			t.Errorf("%s: %v, or not JSON:\n%s\n%s", name, err, &body, want)
		} else if !reflect.DeepEqual(got, wanted) {
			t.Errorf("%s:\n got %v\nwant %v", name, got, wanted)
		}
	}
}

func TestStandardBodies(t *testing.T) {
	const email = `'created_at': NOON, 'data': {'email_id': EM_, 'message_id': '<1@acme.test>', 'thread_id': THREAD, 'created_at': NOON, 'subject': 'Hi', `
	const sent = email + `'from': 'Acme <help+7@acme.test>', 'tags': {'tag': 'welcome'}, 'metadata': {'user': '7'}, 'stream': 'outbound', `
	const toAna = sent + `'to': [ANA], 'recipient': ANA, `
	expect(t, Standard, map[string]string{
		"sent":     `{'type': 'email.sent', ` + sent + `'to': ['Ana <ana@example.test>']}}`,
		"deferred": `{'type': 'email.delivery_delayed', ` + toAna + `'reply': '451 later', 'reason': 'greylisted', 'advice': ADVICE}}`,
		"bounced": `{'type': 'email.bounced', ` + toAna + `'reply': '550 no', 'reason': 'unknown_user', 'advice': ADVICE,
			'bounce': {'type': 'Permanent', 'subType': 'General', 'message': '550 no', 'diagnosticCode': ['smtp; 550 no']}}}`,
		"clicked": `{'type': 'email.clicked', ` + toAna + `'click': {'link': 'https://a.test/', 'timestamp': NOON, 'ipAddress': '192.0.2.1', 'userAgent': 'UA'}}}`,
		"received": `{'type': 'email.received', ` + email + `'from': 'Ana <ana@example.test>', 'to': ['Acme <help+7@acme.test>'], 'cc': [], 'bcc': [],
			'received_for': ['help+7@acme.test'], 'inbox_id': 'inb_4',
			'attachments': [{'id': 'att_1', 'filename': 'a.txt', 'content_type': 'text/plain', 'content_disposition': 'attachment'}]}}`,
		"suppressed": `{'type': 'suppression.added', 'created_at': NOON,
			'data': {'id': 'sup_5', 'email': ANA, 'origin': 'bounce', 'source_id': EM_, 'stream': 'outbound', 'created_at': NOON}}`,
	})
}

func TestPostscaleBodies(t *testing.T) {
	const common = `'timestamp': NOON, 'email_id': UUID, 'message_id': '<1@acme.test>', 'subject': 'Hi', `
	const sent = common + `'from': 'help+7@acme.test', 'recipient': ANA`
	expect(t, Postscale, map[string]string{
		"sent":       `{'event': 'email.sent', ` + sent + `}`,
		"delivered":  `{'event': 'email.delivered', ` + sent + `}`,
		"complained": `{'event': 'email.complained', ` + sent + `}`,
		"deferred":   `{'event': 'email.deferred', ` + sent + `, 'bounce_code': '4.7.1', 'diag_code': '451 later'}`,
		"bounced":    `{'event': 'email.bounced', ` + sent + `, 'bounce_type': 'hard', 'bounce_code': '5.1.1', 'diag_code': '550 no'}`,
		"full":       `{'event': 'email.bounced', ` + sent + `, 'bounce_type': 'soft', 'bounce_code': '5.2.2', 'diag_code': '552 full'}`,
		"received": `{'event': 'email.received', ` + common + `'from': ANA, 'to': 'help+7@acme.test', 'text': 'Yes\n> Well?', 'html': '<p>Yes</p>',
			'headers': [{'name': 'Date', 'value': 'Wed, 2 Jan 2030 11:59:00 +0000'}, {'name': 'In-Reply-To', 'value': '<0@acme.test>'}],
			'attachments': [{'filename': 'a.txt', 'content_type': 'text/plain', 'size': 2, 'url': 'https://host.test/a'}]}`,
	})
}

func TestMailmanBodies(t *testing.T) {
	const about = `'id': EVT_, 'timestamp': NOON, 'data': {'message_id': '<1@acme.test>', 'thread_id': THREAD, 'email_id': EM_, `
	expect(t, Mailman, map[string]string{
		"delivered":  `{'type': 'message.delivered', ` + about + `'recipient': ANA, 'delivered_at': NOON, 'smtp_response': '250 OK'}}`,
		"complained": `{'type': 'message.complained', ` + about + `'recipient': ANA, 'complaint_type': 'abuse', 'complained_at': NOON}}`,
		"bounced": `{'type': 'message.bounced', ` + about + `'recipient': ANA, 'bounce_type': 'permanent', 'bounce_subtype': 'general',
			'diagnostic_code': '550 no', 'bounced_at': NOON}}`,
		"received": `{'type': 'message.received', ` + about + `'from': {'name': 'Ana', 'address': ANA}, 'to': [{'name': 'Acme', 'address': 'help+7@acme.test'}],
			'subject': 'Hi', 'received_at': NOON, 'has_attachments': true, 'attachment_count': 1, 'preview': 'Yes'}}`,
		"merged": `{'type': 'thread.merged', 'id': EVT_, 'timestamp': NOON, 'data': {'source_thread_id': UUID, 'target_thread_id': THREAD, 'merged_at': NOON}}`,
	})
}

func TestPostmarkBodies(t *testing.T) {
	const record = `'MessageStream': 'outbound', 'MessageID': UUID, 'Tag': 'welcome', 'Metadata': {'user': '7'}, `
	const failed = record + `'ID': 4099, 'ServerID': 1000, 'Email': ANA, 'From': 'help+7@acme.test', 'Subject': 'Hi', 'BouncedAt': NOON, 'DumpAvailable': false, `
	const bounced = `{'RecordType': 'Bounce', ` + failed + `'Description': ABOUT, 'CanActivate': true, `
	const visit = record + `'Recipient': ANA, 'ReceivedAt': NOON, 'UserAgent': 'UA', 'Platform': 'Unknown', 'Geo': {'IP': '192.0.2.1'},
		'Client': {'Name': '', 'Company': '', 'Family': ''}, 'OS': {'Name': '', 'Company': '', 'Family': ''}, `
	const change = `{'RecordType': 'SubscriptionChange', 'ServerID': 1000, 'Recipient': ANA, 'ChangedAt': NOON, `
	const byCustomer = change + `'MessageStream': 'outbound', 'MessageID': null, 'Tag': null, 'Metadata': {}, 'Origin': 'Customer', `
	expect(t, Postmark, map[string]string{
		"delivered": `{'RecordType': 'Delivery', ` + record + `'ServerID': 1000, 'Recipient': ANA, 'DeliveredAt': NOON, 'Details': 'smtp;250 OK'}`,
		"bounced":   bounced + `'Type': 'HardBounce', 'TypeCode': 1, 'Name': 'Hard bounce', 'Details': '550 no', 'Inactive': true}`,
		"full":      bounced + `'Type': 'SoftBounce', 'TypeCode': 4096, 'Name': 'Soft bounce', 'Details': '552 full', 'Inactive': false}`,
		"deferred":  bounced + `'Type': 'Transient', 'TypeCode': 2, 'Name': 'Message delayed/Undeliverable', 'Details': '451 later', 'Inactive': false}`,
		"complained": `{'RecordType': 'SpamComplaint', ` + failed + `'Recipient': ANA, 'Type': 'SpamComplaint', 'TypeCode': 100001, 'Name': 'Spam complaint',
			'Description': 'The recipient reported this message as spam.', 'Details': '', 'Inactive': true, 'CanActivate': false}`,
		"opened":     `{'RecordType': 'Open', ` + visit + `'FirstOpen': true, 'ReadSeconds': 0}`,
		"clicked":    `{'RecordType': 'Click', ` + visit + `'OriginalLink': 'https://a.test/', 'ClickLocation': 'HTML'}`,
		"suppressed": change + record + `'Origin': 'Recipient', 'SuppressSending': true, 'SuppressionReason': 'HardBounce'}`,
		"manual":     byCustomer + `'SuppressSending': true, 'SuppressionReason': 'ManualSuppression'}`,
		"restored":   byCustomer + `'SuppressSending': false, 'SuppressionReason': null}`,
		"received": `{'RecordType': 'Inbound', 'MessageStream': 'inbound', 'MessageID': UUID, 'From': ANA, 'FromName': 'Ana',
			'FromFull': {'Email': ANA, 'Name': 'Ana', 'MailboxHash': ''}, 'To': 'Acme <help+7@acme.test>',
			'ToFull': [{'Email': 'help+7@acme.test', 'Name': 'Acme', 'MailboxHash': '7'}], 'Cc': '', 'CcFull': [], 'Bcc': '', 'BccFull': [], 'ReplyTo': '',
			'OriginalRecipient': 'help+7@acme.test', 'MailboxHash': '7', 'Subject': 'Hi', 'Date': 'Wed, 2 Jan 2030 11:59:00 +0000', 'Tag': '',
			'TextBody': 'Yes\n> Well?', 'HtmlBody': '<p>Yes</p>', 'StrippedTextReply': 'Yes', 'Headers': [{'Name': 'In-Reply-To', 'Value': '<0@acme.test>'}],
			'Attachments': [{'Name': 'a.txt', 'ContentType': 'text/plain', 'ContentID': '', 'ContentLength': 2, 'Content': 'aGk='}]}`,
	})
}

func TestEverySampleRendersAsOneLineOfJSON(t *testing.T) {
	for _, f := range All {
		for kind := range f.Names {
			var body bytes.Buffer
			if err := f.Render(&body, Sample(kind, 1000)); err != nil || !json.Valid(body.Bytes()) || bytes.ContainsAny(body.Bytes(), "\r\n") {
				t.Errorf("%s, %s: %v: %s", f.Name, kind, err, &body)
			}
		}
	}
}

func TestAnyFormatsNameSubscribes(t *testing.T) {
	for _, c := range []struct {
		format *Format
		names  string
		want   []store.EventType // nil: refused
	}{
		{Standard, "message.received Delivery email.deferred", []store.EventType{store.EmailDeferred, store.EmailDelivered, store.EmailReceived}},
		{Postscale, "email.delivery_delayed", []store.EventType{store.EmailDeferred}},
		{Postmark, "Bounce", []store.EventType{store.EmailBounced, store.EmailDeferred}},
		{Mailman, "Bounce", []store.EventType{store.EmailBounced}},
		{Mailman, "email.sent", nil},
	} {
		if got, err := c.format.Subscribe(strings.Fields(c.names)); !reflect.DeepEqual(got, c.want) || (err != nil) != (c.want == nil) {
			t.Errorf("%s, %s: got %v, %v", c.format.Name, c.names, got, err)
		}
	}
}
