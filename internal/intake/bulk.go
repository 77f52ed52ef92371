package intake

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/template"
)

// A piece of a bulk request is turned into messages in one commit.
const (
	piecesMessages = 100
	piecesBytes    = 20 << 20
	maxBulkErrors  = 100
)

// BulkItem is what one message of a bulk request does not share with the others.
type BulkItem struct {
	To       string          `json:"to"`
	Cc       string          `json:"cc,omitempty"`
	Bcc      string          `json:"bcc,omitempty"`
	Model    json.RawMessage `json:"model,omitempty"`
	Metadata []store.Label   `json:"metadata,omitempty"`
	Headers  []store.Label   `json:"headers,omitempty"`
}

// bulkBase is piece 0. It holds the template as it was when the request came.
type bulkBase struct {
	Draft Draft    `json:"draft"`
	Files [][]byte `json:"files,omitempty"` // the content of the draft's attachments
}

func (b bulkBase) draft(item BulkItem) Draft {
	d, use := b.Draft, *b.Draft.Template
	d.To, d.Cc, d.Bcc, d.Template, use.Model = []string{item.To}, []string{item.Cc}, []string{item.Bcc}, &use, item.Model
	d.Metadata, d.Headers, d.Attachments = overlay(d.Metadata, item.Metadata), overlay(d.Headers, item.Headers), slices.Clone(d.Attachments)
	for i, content := range b.Files {
		d.Attachments[i].Content = io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content)))
	}
	return d
}

func overlay(base, over []store.Label) []store.Label {
	return append(slices.DeleteFunc(slices.Clone(base), func(l store.Label) bool { return hasLabel(over, l.Name) }), over...)
}

// Refusals is the error of a request that has several faults.
type Refusals []*fault.Error

func (r Refusals) Error() string { return fmt.Sprintf("%v, and %d more", r[0], len(r)-1) }

// SendBulk commits a request for one message to each item, and returns before
// they are made. Without a Template, the shared draft's own content is one. A
// malformed item refuses them all; one that is suppressed, or whose model does
// not fit, is later counted as failed.
func (s *Service) SendBulk(ctx context.Context, c account.Caller, shared Draft, items []BulkItem) (store.Bulk, error) {
	base, size, err := s.checkBase(ctx, c, shared)
	if err == nil {
		err = checkItems(base, items)
	}
	if err != nil {
		return store.Bulk{}, err
	}
	first, err := json.Marshal(base)
	pieces := []store.Piece{store.NewPiece(first)}
	for chunk := range slices.Chunk(items, int(min(piecesMessages, piecesBytes/(size+1)+1))) {
		text, failed := json.Marshal(chunk)
		pieces, err = append(pieces, store.NewPiece(text)), errors.Join(err, failed)
	}
	if err != nil {
		return store.Bulk{}, err
	}
	b := store.Bulk{ID: ids.New(), ServerID: c.Server.ID, Subject: base.Draft.Template.Own.Content.Subject, Total: len(items)}
	return b, s.DB.Update(ctx, func(tx *store.Tx) error { return errors.Join(tx.AddBulk(b, pieces), tx.AddJob(bulkJob(b, 1))) })
}

func bulkJob(b store.Bulk, piece int64) store.Job {
	return store.Job{ID: ids.New(), Kind: store.BulkJob, Lane: "bulk", Flow: store.Flow{ServerID: b.ServerID}, DueAt: store.Now(), Subject: b.ID, Item: piece}
}

// checkBase packs a stand-in for the messages, with the template's source as its content.
func (s *Service) checkBase(ctx context.Context, c account.Caller, d Draft) (base bulkBase, size int64, _ error) {
	d.Stream = cmp.Or(d.Stream, account.Broadcast)
	if stream, err := account.SendingStream(c.Server, d.Stream); err != nil {
		return base, 0, err
	} else if stream.Kind != store.Broadcasts {
		return base, 0, fault.New(fault.WrongStream, "stream", "is %s, and bulk mail needs a stream for broadcasts", stream.ID)
	}
	use := *cmp.Or(d.Template, &TemplateUse{})
	if use.IDOrAlias == "" {
		use.Own = &template.Whole{Content: store.TemplateContent{Subject: d.Subject, HTML: d.HTML, Text: d.Text}}
	}
	whole, err := use.load(s.DB.Read(ctx), c)
	if err = cmp.Or(err, s.Templates.Check(whole)); err != nil {
		return base, 0, err
	}
	trial := d
	trial.To, trial.Template, trial.Subject, trial.HTML, trial.Text = []string{"trial@example.com"}, nil, "", whole.Content.HTML, whole.Content.Text
	parcels, err := s.packAll(ctx, Request{Caller: c, Rules: PostmarkRules}, []Draft{trial}, single)
	defer closeAll(parcels)
	if err != nil {
		return base, 0, err
	}
	d.Subject, d.HTML, d.Text, d.Template = "", "", "", &TemplateUse{Own: &whole, KeepCSS: use.KeepCSS}
	base.Draft = d
	for _, a := range d.Attachments {
		content, err := io.ReadAll(io.NewSectionReader(a.Content, 0, a.Content.Size()))
		if err != nil {
			return base, 0, err
		}
		base.Files = append(base.Files, content)
	}
	return base, parcels[0].contentSize, nil
}

func checkItems(base bulkBase, items []BulkItem) error {
	if len(items) == 0 {
		return fault.New(fault.Missing, "messages", "is required: at least one")
	}
	var refusals Refusals
	for i := 0; i < len(items) && len(refusals) < maxBulkErrors; i++ {
		d, rules := base.draft(items[i]), PostmarkRules
		var p parcel
		rules.NeedTo = true
		err := cmp.Or(p.readAddresses(d, rules), p.checkPostmarkRecipients(), checkMetadata(d.Metadata), checkPostmarkMetadata(d.Metadata))
		if err == nil {
			_, err = p.header(d.Headers)
		}
		if refusal, refused := fault.As(err); refused {
			refusals = append(refusals, refusal)
		}
	}
	switch len(refusals) {
	case 0:
		return nil
	case 1:
		return refusals[0]
	}
	return refusals
}

// Bulk returns one of the server's bulk requests.
func (s *Service) Bulk(ctx context.Context, c account.Caller, id ids.ID) (store.Bulk, error) {
	b, err := s.DB.Read(ctx).Bulk(c.Server.ID, id)
	return b, store.Named(err, "bulk request")
}

// Bulks returns a page of them.
func (s *Service) Bulks(ctx context.Context, c account.Caller, page store.Page[ids.ID]) ([]store.Bulk, bool, error) {
	return s.DB.Read(ctx).Bulks(c.Server.ID, page)
}
