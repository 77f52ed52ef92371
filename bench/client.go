package main

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httputil"
	"slices"
	"strconv"
	"time"
)

// patience bounds every wait for a reply, and for the next arrival.
const patience = 90 * time.Second

// client is one connection of the load. It shares the cores with the program
// under test, so it does little more than copy bytes.
type client struct {
	net.Conn
	in      *bufio.Reader
	door    door
	token   string
	scratch []byte
	reply   httpMessage
}

// dial logs in if the door is submission and there is a token.
func dial(addr string, d door, token string) (*client, error) {
	conn, err := net.DialTimeout("tcp", addr, patience)
	if err != nil {
		return nil, err
	}
	c := &client{Conn: conn, in: bufio.NewReader(conn), door: d, token: token}
	if d == api {
		return c, nil
	}
	err = errors.Join(c.SetDeadline(time.Now().Add(patience)), c.expect("220"))
	if err == nil {
		err = c.command([]byte("EHLO client."+theirDomain+"\r\n"), "250")
	}
	if err == nil && d == submission && token != "" {
		err = c.command([]byte("AUTH PLAIN "+base64.StdEncoding.EncodeToString([]byte("\x00bench\x00"+token))+"\r\n"), "235")
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *client) command(lines []byte, codes ...string) error {
	if _, err := c.Write(lines); err != nil {
		return err
	}
	return c.expect(codes...)
}

func (c *client) expect(codes ...string) error {
	for len(codes) > 0 {
		line, err := c.in.ReadSlice('\n')
		if err != nil {
			return err
		}
		if !bytes.HasPrefix(line, []byte(codes[0])) {
			return fmt.Errorf("the server said %q, not %s", line, codes[0])
		}
		if line[len(codes[0])] != '-' {
			codes = codes[1:]
		}
	}
	return nil
}

// send returns once the messages of r, numbered from first, are acknowledged.
func (c *client) send(r request, first int) error {
	if err := c.SetDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	if c.door == api {
		return c.post(r, first)
	}
	from, domain := sender, theirDomain
	if c.door == mx {
		from, domain = "shop@"+theirDomain, inboxDomain
	}
	var number [numberWidth]byte
	putNumber(number[:], first)
	c.scratch = fmt.Appendf(c.scratch[:0], "MAIL FROM:<%s>\r\nRCPT TO:<%s%s@%s>\r\nDATA\r\n", from, addressPrefix, number[:], domain)
	if err := c.command(c.scratch, "250", "250", "354"); err != nil {
		return err
	}
	c.scratch = c.scratch[:0]
	if err := c.writeBody(r, first); err != nil {
		return err
	}
	return c.expect("250")
}

// writeBody sends what is in scratch and then r, in one system call.
func (c *client) writeBody(r request, first int) error {
	c.scratch = r.appendHead(c.scratch, first)
	_, err := (&net.Buffers{c.scratch, r.tail}).WriteTo(c.Conn)
	return err
}

func (c *client) post(r request, first int) error {
	credential := "Authorization: Bearer"
	if r.messages > 1 {
		credential = "X-Postmark-Server-Token:"
	}
	c.scratch = fmt.Appendf(c.scratch[:0], "POST %s HTTP/1.1\r\nHost: 127.0.0.1\r\n%s %s\r\nAccept: application/json\r\n"+
		"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n", r.path, credential, c.token, len(r.head)+len(r.tail))
	if err := c.writeBody(r, first); err != nil {
		return err
	}
	if err := c.reply.read(c.in); err != nil {
		return err
	}
	partly := r.messages > 1 && bytes.Count(c.reply.body, []byte(`"ErrorCode":0`)) != r.messages
	if partly || !bytes.HasPrefix(c.reply.header, []byte("HTTP/1.1 200 ")) {
		return fmt.Errorf("the server said %.12s: %.500s", c.reply.header, c.reply.body)
	}
	return nil
}

// httpMessage is a request or a response, with field names as net/http spells them.
type httpMessage struct{ header, body []byte }

func (m *httpMessage) read(in *bufio.Reader) error {
	m.header = m.header[:0]
	for !bytes.HasSuffix(m.header, []byte("\r\n\r\n")) {
		line, err := in.ReadSlice('\n')
		if err != nil {
			return err
		}
		m.header = append(m.header, line...)
	}
	_, value, sized := bytes.Cut(m.header, []byte("\nContent-Length: "))
	if !sized {
		var err error
		if m.body, err = io.ReadAll(httputil.NewChunkedReader(in)); err != nil {
			return err
		}
		_, err = in.ReadSlice('\n') // the end of the trailer
		return err
	}
	length, err := strconv.ParseUint(string(value[:bytes.IndexByte(value, '\r')]), 10, 30)
	if err != nil {
		return err
	}
	m.body = slices.Grow(m.body[:0], int(length))[:length]
	_, err = io.ReadFull(in, m.body)
	return err
}
