package intake

import (
	"regexp"
	"slices"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/store"
)

// A name and a value are indexed together, and PostgreSQL indexes at most 2704 bytes.
const (
	maxLabels     = 100
	maxLabelName  = 256
	maxLabelValue = 2000
)

var tagWord = regexp.MustCompile(`^[A-Za-z0-9_-]{0,256}$`)

func checkTags(tags []store.Label, free string) ([]store.Label, error) {
	if len(tags) > maxLabels {
		return nil, fault.New(fault.Invalid, "tags", "has more than %d entries; send fewer", maxLabels)
	}
	for _, t := range tags {
		if t.Name == "" || !tagWord.MatchString(t.Name) || !tagWord.MatchString(t.Value) {
			return nil, fault.New(fault.Invalid, "tags",
				"entry %s needs a name and a value of up to 256 ASCII letters, digits, _ and -; put other text in metadata", fault.Quote(t.Name))
		}
	}
	switch {
	case free == "":
		return tags, nil
	case len(free) > maxLabelValue || mail.HasControl(free):
		return nil, fault.New(fault.Invalid, "tag", "must be one line of up to %d bytes", maxLabelValue)
	}
	return append(slices.Clip(tags), store.Label{Name: store.FreeTag, Value: free}), nil
}

func checkMetadata(metadata []store.Label) error {
	if len(metadata) > maxLabels {
		return fault.New(fault.Invalid, "metadata", "has more than %d entries; send fewer", maxLabels)
	}
	for _, l := range metadata {
		if l.Name == "" || len(l.Name) > maxLabelName || len(l.Value) > maxLabelValue || mail.HasControl(l.Name+l.Value) {
			return fault.New(fault.Invalid, "metadata",
				"entry %s needs a name of up to %d bytes and a value of up to %d, with no line break", fault.Quote(l.Name), maxLabelName, maxLabelValue)
		}
	}
	return nil
}
