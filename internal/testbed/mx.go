package testbed

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
)

// MXOptions shapes an MX. The zero value is a modern server that takes all mail.
type MXOptions struct {
	Listen string // default 127.0.0.1:0

	NoSTARTTLS, NoPipelining, NoSMTPUTF8, No8BitMIME bool // leave the extension out

	NoEHLO            bool             // know only HELO
	BreakTLS          bool             // offer STARTTLS, answer 220, then hang up mid-handshake
	ImplicitTLS       bool             // speak TLS from the first byte
	Size              int              // announced and enforced, unless 0
	User, Password    string           // if set, AUTH is offered and required
	AuthMechanisms    string           // default "PLAIN LOGIN"
	Certificate       *tls.Certificate // default self-signed
	RecordBeforeReply bool             // keep each message before the script sees DOT, whatever it answers
}

// Step is a point in a session at which the server owes a reply.
type Step struct {
	Verb       string   // CONNECT, EHLO, HELO, STARTTLS, AUTH, MAIL, RCPT, DATA, DOT or RSET
	Arg        string   // for MAIL and RCPT, the bare address
	Recipients []string // accepted so far
}

// Answer is a script's choice at a Step. The zero Answer is the normal reply.
// The session goes on as the reply's code implies.
type Answer struct {
	Reply string // its lines joined by CRLF
	Close bool   // hang up after Reply, or with no reply if Reply is empty
}

// Received is a message that an MX has kept.
type Received struct {
	From       string
	To         []string
	Params     string // of MAIL
	Data       []byte // as sent, but for the dot-stuffing
	TLS        bool
	Helo, User string
	Conn       int // the serial number of the connection, from 1
}

// MX is an SMTP server that can be scripted to misbehave.
type MX struct {
	opts     MXOptions
	tls      *tls.Config
	listener net.Listener

	mu       sync.Mutex
	script   func(Step) Answer
	rejected map[string]string // replies, by address in lower case
	messages []Received
	open     map[int]net.Conn
	accepted int
}

// StartMX starts a server.
func StartMX(t testing.TB, opts MXOptions) *MX {
	t.Helper()
	opts.AuthMechanisms = cmp.Or(opts.AuthMechanisms, "PLAIN LOGIN")
	if opts.Certificate == nil {
		certificate, _ := Certificate(t, mxName)
		opts.Certificate = &certificate
	}
	listener, err := net.Listen("tcp", cmp.Or(opts.Listen, anyPort))
	if err != nil {
		t.Fatalf("start an MX: %v", err)
	}
	mx := &MX{
		opts: opts, listener: listener, tls: &tls.Config{Certificates: []tls.Certificate{*opts.Certificate}},
		rejected: map[string]string{}, open: map[int]net.Conn{},
	}
	var accepting sync.WaitGroup
	accepting.Go(mx.acceptAll)
	// Sessions are not waited for, because a script may block for good.
	t.Cleanup(func() {
		_ = listener.Close()
		accepting.Wait()
		mx.HangUp()
	})
	return mx
}

func (mx *MX) acceptAll() {
	for {
		conn, err := mx.listener.Accept()
		if err != nil {
			return
		}
		mx.mu.Lock()
		mx.accepted++
		serial := mx.accepted
		mx.open[serial] = conn
		mx.mu.Unlock()
		go func() {
			serveSession(mx, conn, serial)
			_ = conn.Close()
			mx.mu.Lock()
			defer mx.mu.Unlock()
			delete(mx.open, serial)
		}()
	}
}

// Addr returns the host and port of the server.
func (mx *MX) Addr() string { return mx.listener.Addr().String() }

// Port returns the port of the server.
func (mx *MX) Port() int { return mx.listener.Addr().(*net.TCPAddr).Port }

// Script sets what chooses the replies, or with nil removes it. Sessions call
// it concurrently and hold no lock, so it may block.
func (mx *MX) Script(script func(Step) Answer) {
	mx.mu.Lock()
	defer mx.mu.Unlock()
	mx.script = script
}

// Reject makes reply the normal answer to RCPT for address, in any case.
func (mx *MX) Reject(address, reply string) {
	mx.mu.Lock()
	defer mx.mu.Unlock()
	mx.rejected[strings.ToLower(address)] = reply
}

// Accept undoes Reject.
func (mx *MX) Accept(address string) { mx.Reject(address, "") }

// Messages returns the messages kept so far, in order.
func (mx *MX) Messages() []Received {
	mx.mu.Lock()
	defer mx.mu.Unlock()
	return slices.Clone(mx.messages)
}

// Await waits for at least n messages and returns all that there are.
func (mx *MX) Await(t testing.TB, n int) []Received {
	t.Helper()
	Eventually(t, fmt.Sprintf("%d messages at the MX", n), func() bool { return len(mx.Messages()) >= n })
	return mx.Messages()
}

// AwaitTo waits for the first message to address, in any case.
func (mx *MX) AwaitTo(t testing.TB, address string) Received {
	t.Helper()
	return awaitFirst(t, "a message to "+address, mx.Messages, func(m Received) bool {
		return slices.ContainsFunc(m.To, func(to string) bool { return strings.EqualFold(to, address) })
	})
}

// Connections returns how many connections were ever accepted.
func (mx *MX) Connections() int {
	mx.mu.Lock()
	defer mx.mu.Unlock()
	return mx.accepted
}

// OpenConnections returns how many sessions have not yet ended.
func (mx *MX) OpenConnections() int {
	mx.mu.Lock()
	defer mx.mu.Unlock()
	return len(mx.open)
}

// HangUp closes every open connection without a word.
func (mx *MX) HangUp() {
	mx.mu.Lock()
	defer mx.mu.Unlock()
	for _, conn := range mx.open {
		_ = conn.Close()
	}
}

func (mx *MX) answer(step Step) Answer {
	mx.mu.Lock()
	script := mx.script
	mx.mu.Unlock()
	if script == nil {
		return Answer{}
	}
	return script(step)
}

func (mx *MX) rejection(address string) string {
	mx.mu.Lock()
	defer mx.mu.Unlock()
	return mx.rejected[strings.ToLower(address)]
}

func (mx *MX) record(message Received) {
	mx.mu.Lock()
	defer mx.mu.Unlock()
	mx.messages = append(mx.messages, message)
}
