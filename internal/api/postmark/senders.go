package postmark

import (
	"cmp"
	"strings"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/domain"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/signature"
	"github.com/postwain/postwain/internal/store"
)

var senderCodes = codes{
	{}: 522, {field: "count"}: 500, {field: "offset"}: 500, {kind: fault.NotFound}: 501, {kind: fault.Missing}: 502, {kind: fault.Forbidden}: 503,
	{kind: fault.Taken}: 504, {kind: fault.WrongState}: 505, {fault.WrongState, "confirmed"}: 506, {fault.Missing, "from"}: 520, {kind: fault.TooLarge}: 521,
}

var senderFieldNames = strings.NewReplacer("'From'", "'FromEmail'", "'Reply-To'", "'ReplyToEmail'")

func explainSender(f *fault.Error) errorReply {
	reply := senderCodes.explain(f)
	return errorReply{reply.ErrorCode, senderFieldNames.Replace(reply.Message)}
}

type senderSummary struct {
	ID                                              int64
	Domain, EmailAddress, ReplyToEmailAddress, Name string
	Confirmed                                       bool
}

func showSender(s store.Sender) senderSummary {
	return senderSummary{s.ID, s.From.Domain(), s.From.Email, s.ReplyTo, s.From.Name, s.Confirmed}
}

func (a *API) replySender(c call, s signature.Signature) error {
	return ok(c, struct {
		senderSummary
		domainRecords
		ConfirmationPersonalNote string
	}{showSender(s.Sender), a.showDomain(s.Domain).domainRecords, s.Note})
}

func (a *API) withSender(serve func(call, signature.Signature) error) func(call) error {
	return func(c call) error {
		s, err := a.Signatures.Get(c.Context(), c.caller, c.number(""))
		if err != nil {
			return err
		}
		return serve(c, s)
	}
}

func (a *API) listSenders(c call) error {
	q := c.query()
	window := q.window()
	all, err := a.Signatures.List(c.Context(), c.caller)
	if err := cmp.Or(q.err, err); err != nil {
		return err
	}
	return ok(c, struct {
		TotalCount       int
		SenderSignatures []senderSummary
	}{len(all), each(cut(all, window), showSender)})
}

type senderRequest struct {
	FromEmail, Name                                          string
	ReplyToEmail, ReturnPathDomain, ConfirmationPersonalNote *string
}

func (req senderRequest) changes() signature.Changes {
	return signature.Changes{Name: httpjson.OrNull(req.Name), ReplyTo: req.ReplyToEmail, Note: req.ConfirmationPersonalNote, ReturnPath: req.ReturnPathDomain}
}

func (a *API) createSender(c call) error {
	req, err := readData[senderRequest](c)
	if err != nil {
		return err
	}
	s, err := a.Signatures.Create(c.Context(), c.caller, req.FromEmail, req.changes())
	if err != nil {
		return err
	}
	return a.replySender(c, s)
}

func (a *API) updateSender(c call, s signature.Signature) error {
	req, err := readData[senderRequest](c)
	if err == nil {
		s, err = a.Signatures.Update(c.Context(), c.caller, s, req.changes())
	}
	if err != nil {
		return err
	}
	return a.replySender(c, s)
}

func (a *API) deleteSender(c call, s signature.Signature) error {
	return ack(c, a.Signatures.Delete(c.Context(), s), "Signature %s removed.", s.From.Email)
}

func (a *API) resendConfirmation(c call, s signature.Signature) error {
	return ack(c, a.Signatures.Resend(c.Context(), s), "Confirmation email for Sender Signature %s was re-sent.", s.From.Email)
}

func (a *API) verifySenderSPF(c call, s signature.Signature) (err error) {
	if s.Domain, _, err = a.Domains.Verify(c.Context(), c.caller, s.DomainID, domain.CheckReturnPath); err != nil {
		return err
	}
	return a.replySender(c, s)
}

func (a *API) renewSenderDKIM(c call, s signature.Signature) error {
	_, err := a.Domains.Rotate(c.Context(), c.caller, s.DomainID)
	return ack(c, err, "A new DKIM key for %s is pending.", s.Domain.Name)
}
