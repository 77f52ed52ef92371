package importer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/pmapi"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/suppression/sheet"
)

const (
	rowsPerUpload = 10_000
	unknownStream = 1226 // an ErrorCode
)

type suppression struct{ EmailAddress, SuppressionReason, Origin, CreatedAt string }

func (s suppression) origin() store.Origin {
	switch {
	case s.SuppressionReason == "HardBounce":
		return store.ByBounce
	case s.SuppressionReason == "SpamComplaint":
		return store.ByComplaint
	case s.Origin == "Recipient":
		return store.ByRecipient
	}
	return store.ByHand
}

func copySuppressions(from, to side, streams []stream) {
	for _, s := range streams {
		if s.MessageStreamType == "Inbound" || to.ctx.Err() != nil {
			continue
		}
		to.show("suppressions of " + s.ID)
		if err := copyList(from, to, s); err != nil {
			to.fail(to.item("suppressions of", s.ID), err)
		}
	}
	to.done++
}

func copyList(from, to side, s stream) error {
	tally, path := &to.report.Totals.Suppressions, s.path()+"/suppressions/dump"
	theirs, _, err := list[suppression](from, path, "Suppressions")
	if err != nil || len(theirs) == 0 {
		return err
	}
	ours, _, err := list[suppression](to, path, "Suppressions")
	if err != nil && (!to.DryRun || !pmapi.HasCode(err, unknownStream)) {
		tally.Failed += len(theirs)
		return err
	}
	missing := to.missing(theirs, ours)
	if to.DryRun {
		tally.Created += len(missing)
		return nil
	}
	left := len(missing)
	for rows := range slices.Chunk(missing, rowsPerUpload) {
		to.show(fmt.Sprintf("suppressions of %s, %d to go", s.ID, left))
		var refused []refusedRow
		if err := to.retry(func() (err error) {
			refused, err = to.upload(s, rows)
			return err
		}); err != nil {
			tally.Failed += left
			return err
		}
		for _, row := range refused {
			const firstLine = 2 // after the header
			to.fail(to.item("suppression", rows[min(max(row.Line-firstLine, 0), len(rows)-1)].EmailAddress), errors.New(row.Message))
		}
		tally.Created, tally.Failed, left = tally.Created+len(rows)-len(refused), tally.Failed+len(refused), left-len(rows)
	}
	return nil
}

// missing returns the entries to add, and counts the others.
func (r *run) missing(theirs, ours []suppression) (missing []suppression) {
	tally, listed := &r.report.Totals.Suppressions, map[string]bool{}
	for _, entry := range ours {
		listed[entry.EmailAddress] = true
	}
	for _, entry := range theirs {
		switch address, err := mail.ParseAddresses(entry.EmailAddress); {
		case err != nil || len(address) != 1:
			tally.Failed++
			r.fail(r.item("suppression", entry.EmailAddress), errors.New("it is no address that Postwain would send to"))
		case listed[address[0].Key()]:
			tally.Unchanged++
		default:
			entry.EmailAddress = address[0].Key()
			listed[entry.EmailAddress], missing = true, append(missing, entry)
		}
	}
	return missing
}

type refusedRow struct {
	Line    int
	Message string
}

// No redirect is followed, since it would take the token along.
var web = &http.Client{Timeout: 5 * time.Minute, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// upload uses /v1, because Postmark's route would make each entry a manual one of today, and raise an event for it.
func (r *run) upload(s stream, rows []suppression) ([]refusedRow, error) {
	var file bytes.Buffer
	out := sheet.NewWriter(&file)
	for _, row := range rows {
		created, _ := time.Parse(time.RFC3339, row.CreatedAt)              // better today's date than no suppression
		_ = out.Write(row.EmailAddress, string(row.origin()), "", created) // Flush reports it
	}
	address := strings.TrimRight(r.To.URL, "/") + "/v1/suppressions/import?stream=" + url.QueryEscape(s.ID)
	if err := out.Flush(); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(r.ctx, http.MethodPost, address, &file)
	if err != nil {
		return nil, err
	}
	request.Header = http.Header{"Authorization": {"Bearer " + r.server.Token}, "Content-Type": {"text/csv"}}
	response, err := web.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	var reply struct {
		Message  string
		Problems []refusedRow
	}
	if err = json.NewDecoder(response.Body).Decode(&reply); response.StatusCode != http.StatusOK {
		err = &pmapi.Error{Status: response.StatusCode, Message: reply.Message}
	}
	return reply.Problems, err
}
