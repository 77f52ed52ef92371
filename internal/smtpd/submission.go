package smtpd

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/intake"
	"github.com/postwain/postwain/internal/mail"
)

// NewSubmission returns the door for outgoing mail (RFC 6409). The password is
// a server token or an API key, and the user name can be anything.
func NewSubmission(log *slog.Logger, hostname string, config *tls.Config, accounts *account.Service, in *intake.Service) *Server {
	return newServer(log, hostname, config, func(s *Server, c *smtp.Conn) smtp.Session {
		_, encrypted := c.TLSConnectionState()
		return &submission{transaction: transaction{server: s, conn: c}, accounts: accounts, intake: in, private: mayLogIn(encrypted, c.Conn().RemoteAddr())}
	})
}

// mayLogIn keeps passwords off the network in the clear.
func mayLogIn(encrypted bool, remote net.Addr) bool {
	tcp, ok := remote.(*net.TCPAddr)
	return encrypted || (ok && tcp.IP.IsLoopback())
}

type submission struct {
	transaction
	accounts *account.Service
	intake   *intake.Service
	private  bool

	mu       sync.Mutex // with BDAT, go-smtp calls Data from another goroutine
	token    string
	envelope intake.Submission
	overfull bool
}

func (s *submission) AuthMechanisms() []string {
	if !s.private {
		return nil
	}
	return []string{sasl.Plain, sasl.Login}
}

func (s *submission) Auth(mechanism string) (sasl.Server, error) {
	switch {
	case !s.private:
		return nil, reply(538, "5.7.11", "A login from another machine needs encryption. Use STARTTLS first.")
	case mechanism == sasl.Plain:
		return sasl.NewPlainServer(func(_, _, password string) error { return s.logIn(password) }), nil
	case mechanism == sasl.Login:
		return &loginServer{check: s.logIn}, nil
	}
	return nil, reply(504, "5.5.4", "Use AUTH PLAIN or AUTH LOGIN.")
}

func (s *submission) logIn(password string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	token := strings.TrimSpace(password)
	if token == "" {
		return reply(535, "5.7.8", "The password is empty. Use an API key or a server token.")
	}
	_, err := s.accounts.AdmitFrom(context.Background(), s.conn.Conn().RemoteAddr().String(), token, account.ToSubmit)
	if _, refused := fault.As(err); err != nil && !refused {
		s.server.log.Error("SMTP login failed", "error", err)
		return reply(454, "4.7.0", "The password cannot be checked now. Try again.") // RFC 4954 §6
	} else if fault.Is(err, fault.RateLimited) {
		return reply(454, "4.7.0", err.Error())
	} else if err == nil {
		s.token = token
	}
	return s.server.answer(err)
}

// admit is asked again for each message, since a connection can outlive its key.
func (s *submission) admit(token string) (account.Caller, error) {
	return s.accounts.Admit(context.Background(), token, account.ToSubmit)
}

func (s *submission) Mail(from string, _ *smtp.MailOptions) error {
	s.Reset()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.token == "" {
		return reply(530, "5.7.0", "Log in first, with an API key or a server token as the password.")
	}
	caller, err := s.admit(s.token)
	if err == nil {
		_, err = s.accounts.Throttle(caller, false)
	}
	if err != nil {
		return s.server.answer(err)
	}
	if from != "" {
		if s.envelope.From, err = mail.NewAddress("", from); err != nil {
			return reply(553, "5.1.7", "MAIL FROM is not an email address: "+err.Error())
		}
	}
	return s.begin()
}

func (s *submission) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	address, err := parseRecipient(to)
	if err != nil {
		return err
	}
	if err := intake.CheckRecipient("RCPT TO", address); err != nil {
		return s.server.answer(err)
	}
	// Many libraries go on after a refused recipient, and report success. So
	// the message is refused too, rather than sent to only some.
	if s.overfull = len(s.envelope.To) == intake.MaxRecipients; s.overfull {
		return tooManyRecipients()
	}
	s.envelope.To = append(s.envelope.To, address)
	return nil
}

func tooManyRecipients() error {
	return reply(550, "5.5.3", intake.TooManyAddresses("RCPT TO").Error())
}

func (s *submission) Data(data io.Reader) error {
	s.mu.Lock()
	token, envelope, overfull := s.token, s.envelope, s.overfull
	s.mu.Unlock()
	if overfull {
		return tooManyRecipients()
	}
	caller, err := s.admit(token)
	if err != nil {
		return s.server.answer(err)
	}
	envelope.Data = s.patient(data)
	result, err := s.intake.Submit(context.Background(), caller, envelope)
	if err != nil {
		return s.server.answer(err)
	}
	text := "OK: queued as " + ids.Email.Format(result.ID)
	if len(result.Suppressed) > 0 {
		text += ", but not for the suppressed " + strings.Join(result.Suppressed, ", ")
	}
	return reply(250, "2.0.0", text)
}

func (s *submission) Reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.envelope, s.overfull = intake.Submission{}, false
	s.end()
}

// loginServer is the LOGIN mechanism, which go-sasl no longer serves and
// .NET and Outlook still use.
type loginServer struct {
	check    func(password string) error
	haveUser bool
}

func (l *loginServer) Next(response []byte) (challenge []byte, done bool, err error) {
	switch {
	case l.haveUser:
		return nil, true, l.check(string(response))
	case response == nil:
		return []byte("Username:"), false, nil
	}
	l.haveUser = true
	return []byte("Password:"), false, nil
}
