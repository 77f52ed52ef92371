package mail

// Disposition returns the word for Inline in a Content-Disposition (RFC 2183).
func (a Attachment) Disposition() string {
	if a.Inline {
		return "inline"
	}
	return "attachment"
}
