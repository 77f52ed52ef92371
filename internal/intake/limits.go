package intake

import "github.com/postwain/postwain/internal/fault"

// The limits. A door may apply one early, so as not to read what would be
// refused, and then gives the refusal from this file.
const (
	MaxRecipients = 50
	MaxBytes      = 40 << 20
)

// Rules holds the points on which the APIs that we stand in for disagree.
type Rules struct {
	MaxBytes      int64 // of text, HTML and attachments
	MaxBatch      int
	MaxBatchBytes int64
	NeedTo        bool // Cc or Bcc alone will not do
	NeedSubject   bool
	Postmark      bool // attachments count with their size in base64, and see asPostmark
}

// The rules of each API.
var (
	ResendRules   = Rules{MaxBytes: MaxBytes, MaxBatch: 100, MaxBatchBytes: 100 << 20, NeedTo: true, NeedSubject: true}
	PostmarkRules = Rules{MaxBytes: 10 << 20, MaxBatch: 500, MaxBatchBytes: 50 << 20, Postmark: true}
)

// TooLarge is the refusal of a message over limit.
func TooLarge(limit int64) error {
	return fault.New(fault.TooLarge, "", "The email is larger than %d MB with its attachments. Send a link to large files instead.", limit>>20)
}

// BatchTooLarge is the refusal of a batch over MaxBatchBytes.
func (r Rules) BatchTooLarge() error {
	return fault.New(fault.TooLarge, "", "The batch is larger than %d MB. Send it in smaller batches.", r.MaxBatchBytes>>20)
}

// TooManyAddresses is the refusal of a message over MaxRecipients.
func TooManyAddresses(field string) error {
	return fault.New(fault.Invalid, field, "has too many addresses: an email can have %d recipients in all, so split it into several", MaxRecipients)
}

// CheckBatchSize refuses a batch of no messages, or of more than MaxBatch.
func (r Rules) CheckBatchSize(count int) error {
	if count == 0 || count > r.MaxBatch {
		return fault.New(fault.BatchSize, "", "The batch has %d emails. Send from 1 to %d at a time.", count, r.MaxBatch)
	}
	return nil
}
