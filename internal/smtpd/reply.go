package smtpd

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"unicode"

	"github.com/emersion/go-smtp"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/spool"
)

// reply builds one line of ASCII within the 512 bytes of RFC 5321 §4.5.3.1.5.
func reply(code int, status, text string) *smtp.SMTPError {
	var line strings.Builder
	for _, r := range mail.Printable(text) {
		if r > unicode.MaxASCII {
			fmt.Fprintf(&line, `\x{%X}`, r) // the form of RFC 6533 §3
		} else {
			line.WriteRune(r)
		}
	}
	r := &smtp.SMTPError{Code: code, Message: fmt.Sprintf("%.490s", line.String())}
	_, _ = fmt.Sscanf(status, "%d.%d.%d", &r.EnhancedCode[0], &r.EnhancedCode[1], &r.EnhancedCode[2]) // always a constant of ours
	return r
}

type codes struct {
	code   int
	status string
}

var refusalCodes = map[fault.Kind]codes{
	fault.NoCredential:     {535, "5.7.8"},
	fault.BadCredential:    {535, "5.7.8"},
	fault.Forbidden:        {535, "5.7.8"},
	fault.RateLimited:      {451, "4.7.0"},
	fault.TooLarge:         {552, "5.3.4"},
	fault.BadAddress:       {553, "5.1.3"},
	fault.UnverifiedSender: {550, "5.7.1"},
	fault.NotFound:         {550, "5.1.1"},
	fault.Loop:             {554, "5.4.6"},
	fault.TenantLocked:     {550, "5.7.1"},
	fault.StreamPaused:     {550, "5.7.1"},
	fault.Suppressed:       {550, "5.7.1"},
}

// answer turns any error into a reply. Left alone, go-smtp would make a failure
// of ours permanent, and show its text.
func (s *Server) answer(err error) error {
	_, network := errors.AsType[*net.OpError](err)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, smtp.ErrDataTooLarge):
		err = intake.TooLarge(intake.MaxBytes)
	case errors.Is(err, smtp.ErrTooLongLine):
		return reply(554, "5.6.0", "A line is longer than 1 MB. Send the body as quoted-printable or base64.")
	case errors.Is(err, spool.ErrBusy):
		return reply(451, "4.4.5", "Too many large messages have come at once. Send this one again later.")
	case network, errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, smtp.ErrDataReset):
		return reply(451, "4.4.2", "The message broke off before its end. Send it again.")
	}
	refusal, refused := fault.As(err)
	if !refused {
		s.log.Error("SMTP command failed", "error", err)
		return reply(451, "4.3.0", "The server failed, and its log says why. Try again.")
	}
	c, known := refusalCodes[refusal.Kind]
	if !known {
		c = codes{554, "5.6.0"}
	}
	return reply(c.code, c.status, refusal.Error())
}

func parseRecipient(to string) (mail.Address, error) {
	address, err := mail.NewAddress("", to)
	if err != nil {
		return address, reply(553, "5.1.3", "RCPT TO is not an email address: "+err.Error())
	}
	return address, nil
}
