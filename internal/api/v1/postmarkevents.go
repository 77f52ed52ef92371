package v1

import (
	"crypto/hmac"
	"net/netip"
	"slices"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/upstream"
)

// Postmark takes 35 MB of attachments, and sends them in base64 both apart and within the source.
const maxPostmarkEvent = 110 << 20

// PostmarkEvents says who may post them, beside each tenant's own token.
type PostmarkEvents struct {
	*upstream.Service
	Token string         // may speak of any message
	From  []netip.Prefix // if not empty, the only clients
}

// admitEvents refuses with 403, on which Postmark stops trying. It returns the server that the token is for, or 0 for any.
func (a *API) admitEvents(c call) (int64, error) {
	token := bearer(c.Request)
	if _, password, isBasic := c.BasicAuth(); isBasic {
		token = password
	}
	client, _ := netip.ParseAddrPort(c.RemoteAddr)
	if from := a.Postmark.From; len(from) > 0 && !slices.ContainsFunc(from, func(p netip.Prefix) bool { return p.Contains(client.Addr().Unmap()) }) {
		return 0, fault.New(fault.Forbidden, "", "Events are not taken from %s. The operator lists the addresses in --postmark-events-from.", client.Addr())
	} else if token != "" && hmac.Equal(secret.Hash(token), secret.Hash(a.Postmark.Token)) {
		return 0, nil
	}
	serverID, err := a.Tenants.AdmitEvents(c.Context(), token)
	if err == nil && serverID == 0 {
		err = fault.New(fault.Forbidden, "", "The token is not valid. Send that of --postmark-events-token, as a bearer or as the password of Basic auth.")
	}
	return serverID, err
}

func (a *API) takePostmarkEvent(c call) error {
	serverID, err := a.admitEvents(c)
	if err != nil {
		return err
	}
	raw, err := httpjson.ReadUpTo(c.Request, maxPostmarkEvent)
	if err != nil {
		return err
	}
	letter, refusal := httpjson.Decode[upstream.Letter](raw, httpjson.IgnoreUnknown)
	var e upstream.Event
	if refusal == nil && letter.FromFull == nil {
		e, refusal = httpjson.Decode[upstream.Event](raw, httpjson.IgnoreUnknown)
	}
	if e.OnlyFor = serverID; refusal != nil {
		return refusal
	} else if letter.FromFull != nil {
		err = a.Postmark.Receive(c.Context(), serverID, letter)
	} else {
		err = a.Postmark.Take(c.Context(), e)
	}
	if err != nil {
		return err
	}
	return ok(c, struct {
		Stored bool `json:"stored"`
	}{true})
}
