package dashboard

import (
	"fmt"
	"io"

	"github.com/postwain/postwain/internal/api/httpjson"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/store"
	"github.com/postwain/postwain/internal/suppression"
)

var errLargeFile = fault.New(fault.TooLarge, "", "The file is larger than %d MB. Split it.", suppression.MaxFileBytes>>20)

func (d *Dashboard) showSuppressions(c *call) error {
	entries, more, err := d.Suppressions.Containing(c.Context(), c.caller, c.query("stream"), c.query("q"),
		store.Page[int64]{Limit: pageSize, After: number(c.query("after"))})
	if err != nil {
		return err
	}
	return c.render("suppressions", struct {
		list[store.Suppression]
		Streams []string
	}{listOf(entries, more, func(s store.Suppression) int64 { return s.ID }), outgoingStreams(c)})
}

func suppressionDone(verb string, s store.Suppression) done {
	return done{
		Deed:   fmt.Sprintf("%s an address on the stream %s (%s).", verb, s.Stream, ids.Suppression.FormatNumber(s.ID)),
		notice: notice{Text: fmt.Sprintf("%s %s on the stream %s.", verb, s.Address, s.Stream)},
	}
}

func (d *Dashboard) addSuppression(c *call) (done, error) {
	entry, err := d.Suppressions.Add(c.Context(), c.caller, c.field("stream"), c.field("email"))
	return suppressionDone("Suppressed", entry), err
}

func (d *Dashboard) removeSuppression(c *call) (done, error) {
	entry, err := d.Suppressions.Remove(c.Context(), c.caller, "", c.item)
	return suppressionDone("Stopped suppressing", entry), err
}

func (d *Dashboard) importSuppressions(c *call) (done, error) {
	const shownProblems = 10
	file, header, err := c.FormFile("file")
	if err != nil {
		return done{}, fault.New(fault.Missing, "", "Choose a CSV file to import.")
	} else if header.Size > suppression.MaxFileBytes {
		return done{}, errLargeFile
	}
	content, err := io.ReadAll(file)
	if err != nil {
		return done{}, err
	}
	result, err := d.Suppressions.Import(c.Context(), c.caller, c.field("stream"), content)
	did := done{Deed: fmt.Sprintf("Imported suppressions: %s added, %s already listed, %s not understood.",
		count(result.Added), count(result.AlreadyListed), count(len(result.Problems)))}
	for _, p := range result.Problems[:min(len(result.Problems), shownProblems)] {
		did.Warning, did.Lines = true, append(did.Lines, fmt.Sprintf("Line %d: %s", p.Line, httpjson.Sentence(p.Text)))
	}
	return did, err
}

func (d *Dashboard) exportSuppressions(c *call) error {
	write, err := d.Suppressions.Export(c.Context(), c.caller, c.query("stream"))
	if err != nil {
		return err
	}
	return c.download("suppressions.csv", write)
}
