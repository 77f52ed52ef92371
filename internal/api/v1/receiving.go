package v1

import (
	"strings"
	"time"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/history"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/mail/reply"
	"github.com/postwain/postwain/internal/store"
)

type receivedSummary struct {
	envelope
	ReceivedFor   []string         `json:"received_for"`
	InboxID       *string          `json:"inbox_id"`
	MailboxHash   string           `json:"mailbox_hash"`
	Preview       string           `json:"preview"`
	Checks        receivedChecks   `json:"checks"`
	BlockedReason *string          `json:"blocked_reason"`
	Attachments   []attachmentInfo `json:"attachments"`
}

type receivedChecks struct {
	SPF       string   `json:"spf"`
	DKIM      string   `json:"dkim"`
	DMARC     string   `json:"dmarc"`
	SpamScore *float64 `json:"spam_score"`
}

type received struct {
	receivedSummary
	HTML       *string           `json:"html"`
	Text       *string           `json:"text"`
	Reply      string            `json:"reply"`
	Headers    map[string]string `json:"headers"`
	HeaderList []store.Label     `json:"header_list"` // in order, with repeats
	Raw        link              `json:"raw"`
}

func showReceived(m store.Message, files []mail.Attachment) receivedSummary {
	arrival := m.Arrival
	shown := receivedSummary{
		envelope: showEnvelope(m), ReceivedFor: mail.Strings(arrival.For), InboxID: inboxOrNull(arrival.InboxID), MailboxHash: arrival.MailboxHash,
		Preview: arrival.Preview, Checks: receivedChecks{arrival.SPF, arrival.DKIM, arrival.DMARC, arrival.SpamScore}, BlockedReason: httpjson.OrNull(arrival.BlockedFor),
	}
	for i, file := range files {
		shown.Attachments = append(shown.Attachments, showAttachmentInfo(i, file))
	}
	return shown
}

func (a *API) receivedEmail(c call) (history.Email, error) {
	return a.History.GetReceived(c.Context(), c.caller, c.emailID())
}

func (a *API) getReceived(c call) error {
	query, err := readQuery(c, "html_format")
	if err != nil {
		return err
	}
	keepCIDs, err := choice("html_format", query.Get("html_format"), "cid", "data_uri")
	if err != nil {
		return err
	}
	e, content, err := a.withContent(c, a.receivedEmail)
	html := content.HTML
	if err == nil && (keepCIDs == nil || !*keepCIDs) {
		html, err = a.History.EmbedImages(c.Context(), e, content)
	}
	if err != nil {
		return err
	}
	shown := received{
		receivedSummary: showReceived(e.Message, content.Attachments), HTML: httpjson.OrNull(html), Text: httpjson.OrNull(content.Text),
		Reply: reply.Of(content.Text, content.HTML), Headers: map[string]string{}, Raw: link(a.History.Link(e.ID, history.WholeMessage, history.LinkLifetime)),
	}
	for _, field := range content.Header {
		name, value := strings.ToLower(field.Name), mail.DecodeText(field.Value())
		shown.HeaderList = append(shown.HeaderList, store.Label{Name: field.Name, Value: value})
		if _, repeated := shown.Headers[name]; !repeated { // ours are on top
			shown.Headers[name] = value
		}
	}
	return ok(c, shown)
}

func (a *API) listReceived(c call) error {
	query, page, err := readList(c, ids.Email.Parse, "blocked", "inbox_id", "from", "subject", "since", "until")
	if err != nil {
		return err
	}
	filter, err := readFilter(c, query)
	if err != nil {
		return err
	}
	if filter.InboxID, err = readInboxFilter(query); err != nil {
		return err
	}
	blocked, err := flag(query, "blocked")
	if err != nil {
		return err
	}
	if filter.Stream, filter.Status = store.InboundStream, store.Received; blocked {
		filter.Status = store.Blocked
	}
	emails, more, err := a.History.List(c.Context(), c.caller, filter, page)
	if err != nil {
		return err
	}
	return replyList(c, emails, more, func(e history.Email) receivedSummary {
		files := make([]mail.Attachment, len(e.Arrival.Attachments))
		for i, file := range e.Arrival.Attachments {
			files[i] = mail.Attachment(file)
		}
		return showReceived(e.Message, files)
	})
}

func (a *API) releaseReceived(c call) error {
	if err := a.Inbound.Release(c.Context(), c.caller, c.emailID()); err != nil {
		return err
	}
	return ok(c, reference[string]{Object: "email", ID: ids.Email.Format(c.emailID())})
}

type link struct {
	URL     string    `json:"download_url"`
	Expires time.Time `json:"expires_at"`
}
