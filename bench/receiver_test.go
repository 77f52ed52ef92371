package main

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

// A benchmark is worth only as much as its check that the work was done.
func TestTheAuditFindsWhatWentWrong(t *testing.T) {
	z, err := startZone()
	if err != nil {
		t.Fatal(err)
	}
	first, second := signed(t, z, "00000000"), signed(t, z, "10000000")
	for _, c := range []struct{ name, session, want string }{
		{"all is well", first + second, ""},
		{"lost", first, "never arrived"},
		{"repeated", first + second + second, "1 messages arrived again"},
		{"extra", first + second + signed(t, z, "20000000"), "3 messages arrived"},
		{"unsigned", first + strings.Replace(second, "DKIM-Signature:", "X-Other:", 1), "1 unsigned"},
		{"altered", first + strings.Replace(second, "Hello", "Hullo", 1), "body hash"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var sink receiver
			l := sink.open(2, 2)
			in := bufio.NewReader(iotest.OneByteReader(strings.NewReader(c.session + "QUIT\r\n"))) // so that the final dot is split
			if err := sink.serveSMTP(in, io.Discard); err != nil {
				t.Fatal(err)
			}
			err := l.audit(2, z.verify)
			if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
				t.Errorf("audit = %.200v, want %q", err, c.want)
			}
		})
	}
}

// signed returns what a client says to send one message, in which a line starts with a dot.
func signed(t *testing.T, z *zone, number string) string {
	t.Helper()
	message, err := z.sign(ourDomain, htmlMessage(sender, recipient(number), number, 0, 2*kb))
	if err != nil || !bytes.Contains(message, []byte("\n.price")) {
		t.Fatalf("sign a message with a leading dot: %v", err)
	}
	return "RCPT TO:<" + recipient(number) + ">\r\nDATA\r\n" + string(smtpRequest(message).tail)
}
