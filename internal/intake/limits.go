package intake

import "github.com/postwain/postwain/internal/fault"

// The limits. A door may apply one early, so as not to read what would be
// refused, and then gives the refusal from this file.
const (
	MaxRecipients = 50
	MaxBytes      = 40 << 20
	MaxBatch      = 100
	MaxBatchBytes = 100 << 20
)

// TooLarge is the refusal of a message over limit.
func TooLarge(limit int64) error {
	return fault.New(fault.TooLarge, "", "The email is larger than %d MB with its attachments. Send a link to large files instead.", limit>>20)
}

// BatchTooLarge is the refusal of a batch over MaxBatchBytes.
func BatchTooLarge() error {
	return fault.New(fault.TooLarge, "", "The batch is larger than %d MB. Send it in smaller batches.", MaxBatchBytes>>20)
}

// TooManyAddresses is the refusal of a message over MaxRecipients.
func TooManyAddresses(field string) error {
	return fault.New(fault.Invalid, field, "has too many addresses: an email can have %d recipients in all, so split it into several", MaxRecipients)
}

// CheckBatchSize refuses a batch of no messages, or of more than MaxBatch.
func CheckBatchSize(count int) error {
	if count == 0 || count > MaxBatch {
		return fault.New(fault.Invalid, "", "The batch has %d emails. Send from 1 to %d at a time.", count, MaxBatch)
	}
	return nil
}
