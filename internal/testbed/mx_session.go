package testbed

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"encoding/base64"
	"net"
	"net/textproto"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	mxName = "mx.testbed.test"

	replyOK       = "250 2.0.0 ok"
	replyUnknown  = "502 5.5.1 command not implemented"
	replySyntax   = "501 5.5.4 syntax error"
	replySequence = "503 5.5.1 bad sequence of commands"
	replyTooLarge = "552 5.3.4 message too large"
)

// The argument of MAIL or RCPT (RFC 5321 §4.1.2). A quoted local part may hold a bracket.
var (
	pathPattern = regexp.MustCompile(`^(?i:(FROM|TO)):<((?:"(?:[^"\\]|\\.)*"|[^<>" ])*)>(?: (.*))?$`)
	sizePattern = regexp.MustCompile(`(?i)\bSIZE=(\d+)`)
)

// session is one connection to an MX.
type session struct {
	mx      *MX
	conn    net.Conn
	text    *textproto.Conn
	message Received // what is known of the next message
	inMail  bool
	over    bool
}

func serveSession(mx *MX, conn net.Conn, serial int) {
	s := &session{mx: mx, conn: conn, text: textproto.NewConn(conn), message: Received{Conn: serial}}
	if mx.opts.ImplicitTLS {
		if s.secure(); s.over {
			return
		}
	}
	s.step("CONNECT", "", "220 "+mxName+" ESMTP")
	for line := s.readLine(); !s.over; line = s.readLine() {
		verb, arg, _ := strings.Cut(line, " ")
		s.command(strings.ToUpper(verb), arg)
	}
}

func (s *session) command(verb, arg string) {
	switch verb {
	case "EHLO", "HELO":
		s.hello(verb, arg)
	case "STARTTLS":
		s.startTLS()
	case "AUTH":
		s.auth(arg)
	case "MAIL":
		s.mail(arg)
	case "RCPT":
		s.rcpt(arg)
	case "DATA":
		s.data()
	case "RSET":
		if s.step(verb, "", replyOK) {
			s.reset()
		}
	case "NOOP":
		s.send(Answer{Reply: replyOK})
	case "QUIT":
		s.send(Answer{Reply: "221 2.0.0 bye", Close: true})
	default:
		s.send(Answer{Reply: replyUnknown})
	}
}

func (s *session) readLine() string {
	if s.over {
		return ""
	}
	line, err := s.text.ReadLine()
	s.over = err != nil
	return line
}

// step sends the script's reply or else the normal one, and reports whether
// the command took effect.
func (s *session) step(verb, arg, normal string) bool {
	answer := s.choose(verb, arg, normal)
	s.send(answer)
	return !s.over && (strings.HasPrefix(answer.Reply, "2") || strings.HasPrefix(answer.Reply, "3"))
}

func (s *session) choose(verb, arg, normal string) Answer {
	answer := s.mx.answer(Step{Verb: verb, Arg: arg, Recipients: slices.Clone(s.message.To)})
	if answer == (Answer{}) {
		answer.Reply = normal
	}
	return answer
}

func (s *session) send(answer Answer) {
	if answer.Reply != "" && s.text.PrintfLine("%s", strings.TrimSuffix(answer.Reply, "\r\n")) != nil {
		s.over = true
	}
	s.over = s.over || answer.Close
}

func (s *session) reset() {
	s.inMail, s.message.To, s.message.Data = false, nil, nil
}

func (s *session) hello(verb, name string) {
	normal := "250 " + mxName
	if verb == "EHLO" {
		normal = s.extensions()
	}
	if s.step(verb, name, normal) {
		s.reset()
		s.message.Helo = name
	}
}

func (s *session) extensions() string {
	opts := s.mx.opts
	if opts.NoEHLO {
		return replyUnknown
	}
	reply := "250-" + mxName + "\r\n"
	offer := func(extension string, offered bool) {
		if offered {
			reply += "250-" + extension + "\r\n"
		}
	}
	offer("STARTTLS", s.offersTLS())
	offer("PIPELINING", !opts.NoPipelining)
	offer("SMTPUTF8", !opts.NoSMTPUTF8)
	offer("8BITMIME", !opts.No8BitMIME)
	offer("SIZE "+strconv.Itoa(opts.Size), opts.Size > 0)
	offer("AUTH "+opts.AuthMechanisms, opts.User != "")
	return reply + "250 ENHANCEDSTATUSCODES"
}

func (s *session) offersTLS() bool {
	return !s.mx.opts.NoSTARTTLS && !s.mx.opts.NoEHLO && !s.message.TLS
}

func (s *session) startTLS() {
	normal := "220 2.0.0 go ahead"
	if !s.offersTLS() {
		normal = replyUnknown
	}
	switch {
	case !s.step("STARTTLS", "", normal):
	case s.mx.opts.BreakTLS:
		_, _ = s.text.R.ReadByte() // the client has begun its handshake
		s.over = true
	default:
		s.secure()
	}
}

// secure forgets all that was said in the clear (RFC 3207 §4.2).
func (s *session) secure() {
	conn := tls.Server(s.conn, s.mx.tls)
	s.over = conn.Handshake() != nil
	s.text, s.inMail, s.message = textproto.NewConn(conn), false, Received{Conn: s.message.Conn, TLS: true}
}

func (s *session) auth(arg string) {
	opts := s.mx.opts
	mechanism, initial, _ := strings.Cut(arg, " ")
	mechanism = strings.ToUpper(mechanism)
	if opts.User == "" || !slices.Contains(strings.Fields(opts.AuthMechanisms), mechanism) {
		s.step("AUTH", mechanism, "504 5.5.4 mechanism not supported")
		return
	}
	var user, password string
	switch mechanism {
	case "PLAIN": // RFC 4616 §2
		_, credentials, _ := strings.Cut(s.challenge("", initial), "\x00")
		user, password, _ = strings.Cut(credentials, "\x00")
	case "LOGIN":
		user, password = s.challenge("Username:", initial), s.challenge("Password:", "")
	}
	normal := "235 2.7.0 authenticated"
	if user != opts.User || password != opts.Password {
		normal = "535 5.7.8 bad credentials"
	}
	if !s.over && s.step("AUTH", mechanism, normal) {
		s.message.User = user
	}
}

// challenge asks for a response unless it came with the command (RFC 4954 §4).
func (s *session) challenge(prompt, response string) string {
	if response == "" {
		s.send(Answer{Reply: "334 " + base64.StdEncoding.EncodeToString([]byte(prompt))})
		response = s.readLine()
	}
	decoded, _ := base64.StdEncoding.DecodeString(response) // what is broken matches no credentials
	return string(decoded)
}

func cutPath(keyword, arg string) (address, params string, ok bool) {
	match := pathPattern.FindStringSubmatch(arg)
	if match == nil || !strings.EqualFold(match[1], keyword) {
		return "", "", false
	}
	return match[2], match[3], true
}

func (s *session) tooLarge(size int) bool { return s.mx.opts.Size > 0 && size > s.mx.opts.Size }

func (s *session) mail(arg string) {
	from, params, ok := cutPath("FROM", arg)
	size := 0
	if match := sizePattern.FindStringSubmatch(params); match != nil {
		size, _ = strconv.Atoi(match[1])
	}
	normal := replyOK
	switch {
	case !ok:
		normal = replySyntax
	case s.message.Helo == "" || s.inMail:
		normal = replySequence
	case s.mx.opts.User != "" && s.message.User == "":
		normal = "530 5.7.0 authentication required"
	case s.tooLarge(size):
		normal = replyTooLarge
	}
	if s.step("MAIL", from, normal) {
		s.inMail, s.message.From, s.message.Params = true, from, params
	}
}

func (s *session) rcpt(arg string) {
	to, _, ok := cutPath("TO", arg)
	normal := cmp.Or(s.mx.rejection(to), replyOK)
	switch {
	case !ok || to == "":
		normal = replySyntax
	case !s.inMail:
		normal = replySequence
	}
	if s.step("RCPT", to, normal) {
		s.message.To = append(s.message.To, to)
	}
}

func (s *session) data() {
	normal := "354 go ahead"
	if len(s.message.To) == 0 {
		normal = "554 5.5.1 no valid recipients"
	}
	if !s.step("DATA", "", normal) {
		return
	}
	if s.readData(); s.over {
		return
	}
	defer s.reset()
	normal = "250 2.0.0 queued"
	if s.tooLarge(len(s.message.Data)) {
		normal = replyTooLarge
	}
	early := s.mx.opts.RecordBeforeReply
	if early {
		s.mx.record(s.message)
	}
	answer := s.choose("DOT", "", normal)
	if !early && strings.HasPrefix(answer.Reply, "2") {
		s.mx.record(s.message)
	}
	s.send(answer)
}

// readData takes only CRLF for a line end (RFC 5321 §4.5.2). The DotReader of
// textproto would mend bare ones, and so hide them from the test.
func (s *session) readData() {
	for lineStart := true; ; {
		piece, err := s.text.R.ReadBytes('\n')
		if s.over = err != nil; s.over || (lineStart && string(piece) == ".\r\n") {
			return
		}
		if lineStart {
			piece = bytes.TrimPrefix(piece, []byte("."))
		}
		s.message.Data = append(s.message.Data, piece...)
		lineStart = bytes.HasSuffix(piece, []byte("\r\n"))
	}
}
