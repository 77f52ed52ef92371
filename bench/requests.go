package main

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"mime/quotedprintable"
	"slices"
	"strings"
	"time"
)

const (
	ourDomain   = "acme.test"
	theirDomain = "example.test"
	inboxDomain = "in." + ourDomain
	sender      = "hello@" + ourDomain
	variants    = 128 // of the HTML. The customer's number differs in every message.
)

// A message is known by the number in its recipient's address, which a client
// writes over a blank. The last digit comes first, so that addresses are spread
// over an index as real ones are.
const (
	addressPrefix = "rcpt-"
	numberWidth   = 8
	blankPrefix   = "~~~~~"
)

// blank stands for the number of a request's nth message.
func blank(nth int) string { return fmt.Sprintf("%s%03d", blankPrefix, nth) }

func putNumber(b []byte, n int) {
	for i := range numberWidth {
		b[i], n = byte('0'+n%10), n/10
	}
}

// numberIn reads the number of the first address in text.
func numberIn(text []byte) (n int, ok bool) {
	_, digits, _ := bytes.Cut(text, []byte(addressPrefix))
	if len(digits) < numberWidth {
		return 0, false
	}
	for _, digit := range slices.Backward(digits[:numberWidth]) {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		n = n*10 + int(digit-'0')
	}
	return n, true
}

func recipient(number string) string { return addressPrefix + number + "@" + theirDomain }

// request is an SMTP message with its final dot, or the body of a POST.
type request struct {
	path       string
	messages   int
	head, tail []byte // tail has no blanks, so clients share it
	blanks     []struct{ offset, nth int }
}

func newRequest(path string, messages int, data []byte) request {
	r, end := request{path: path, messages: messages}, 0
	for {
		i := bytes.Index(data[end:], []byte(blankPrefix))
		if i < 0 {
			r.head, r.tail = data[:end], data[end:]
			return r
		}
		nth := 0
		for _, digit := range data[end+i+len(blankPrefix) : end+i+numberWidth] {
			nth = nth*10 + int(digit-'0')
		}
		r.blanks = append(r.blanks, struct{ offset, nth int }{end + i, nth})
		end += i + numberWidth
	}
}

// appendHead numbers the request's messages from first.
func (r request) appendHead(b []byte, first int) []byte {
	start := len(b)
	b = append(b, r.head...)
	for _, at := range r.blanks {
		putNumber(b[start+at.offset:], first+at.nth)
	}
	return b
}

func each(n int, build func(i int) request) []request {
	requests := make([]request, n)
	for i := range requests {
		requests[i] = build(i)
	}
	return requests
}

func header(from, to, number, contentType string) []byte {
	return fmt.Appendf(nil, "From: Acme <%s>\r\nTo: <%s>\r\nSubject: Your order %s\r\nDate: %s\r\n"+
		"Message-ID: <%[3]s.%[5]d@shop.test>\r\nMIME-Version: 1.0\r\nContent-Type: %s\r\n",
		from, to, number, time.Now().Format(time.RFC1123Z), time.Now().UnixNano(), contentType)
}

func htmlMessage(from, to, number string, variant, size int) []byte {
	message := bytes.NewBuffer(header(from, to, number, "text/html; charset=utf-8"))
	message.WriteString("Content-Transfer-Encoding: quoted-printable\r\n\r\n")
	body := quotedprintable.NewWriter(message)
	_, _ = body.Write([]byte(receipt(variant, size, number))) // a Buffer cannot fail
	_ = body.Close()
	return message.Bytes()
}

// smtpRequest doubles leading dots, and adds the final one (RFC 5321 §4.5.2).
func smtpRequest(message []byte) request {
	return newRequest("", 1, append(bytes.ReplaceAll(message, []byte("\n."), []byte("\n..")), ".\r\n"...))
}

func jsonRequest(path string, messages int, body any) request {
	var data bytes.Buffer
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false) // as most languages do
	_ = encoder.Encode(body)     // it holds only strings, numbers and booleans
	return newRequest(path, messages, data.Bytes())
}

type object = map[string]any

func smtpRequests(_ *bench, c scenario) ([]request, error) {
	return each(variants, func(i int) request {
		return smtpRequest(htmlMessage(sender, recipient(blank(0)), blank(0), i, c.size))
	}), nil
}

func email(key string, content any) object {
	return object{"from": sender, "to": recipient(blank(0)), "subject": "Your order " + blank(0), key: content}
}

func emailRequests(_ *bench, c scenario) ([]request, error) {
	return each(variants, func(i int) request {
		return jsonRequest("/v1/emails", 1, email("html", receipt(i, c.size, blank(0))))
	}), nil
}

func batchRequests(_ *bench, c scenario) ([]request, error) {
	return each(4, func(i int) request {
		batch := make([]object, batchSize)
		for n := range batch {
			batch[n] = object{"From": sender, "To": recipient(blank(n)), "Subject": "Your order " + blank(n), "HtmlBody": receipt(i*batchSize+n, c.size, blank(n))}
		}
		return jsonRequest("/email/batch", batchSize, batch)
	}), nil
}

func template(size int) object {
	const loop = `{{#each extras}}<tr><td>{{name}}</td><td class="price">{{price}}</td></tr>{{/each}}`
	return object{"name": "Receipt", "alias": "receipt", "subject": "Your order",
		"html": strings.Replace(receipt(0, size, "{{customer}}"), pageEnd, loop+pageEnd, 1)}
}

func templateRequests(*bench, scenario) ([]request, error) {
	return each(variants, func(i int) request {
		extras := make([]object, 3)
		for n := range extras {
			extras[n] = object{"name": vocabulary[(i+n)%len(vocabulary)], "price": i + n}
		}
		e := email("template", object{"id": "receipt", "variables": object{"customer": blank(0), "extras": extras}})
		e["track_opens"], e["track_links"] = true, "HtmlAndText"
		return jsonRequest("/v1/emails", 1, e)
	}), nil
}

// inboundRequests has a request for each message, since a signature leaves no room for blanks.
func inboundRequests(b *bench, c scenario) ([]request, error) {
	plan := b.plan(c, 1)
	requests, number := make([]request, plan.warmUp+plan.timed), make([]byte, numberWidth)
	for i := range requests {
		putNumber(number, i)
		message := htmlMessage("shop@"+theirDomain, addressPrefix+string(number)+"@"+inboxDomain, string(number), i, c.size)
		signed, err := b.zone.sign(theirDomain, message)
		if err != nil {
			return nil, err
		}
		requests[i] = smtpRequest(signed)
	}
	return requests, nil
}

// attachment returns size bytes of base64. Like a photograph, what they encode does not compress.
func attachment(size int) []byte {
	noise := make([]byte, size/4*3)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it cannot fail
	return base64.StdEncoding.AppendEncode(nil, noise)
}

func hugeSMTPRequests(_ *bench, c scenario) ([]request, error) {
	message := append(header(sender, recipient(blank(0)), blank(0), "multipart/mixed; boundary=part"),
		"\r\n--part\r\nContent-Type: text/plain\r\n\r\nThe scans are attached.\r\n--part\r\nContent-Type: application/octet-stream\r\n"+
			"Content-Disposition: attachment; filename=scans.bin\r\nContent-Transfer-Encoding: base64\r\n\r\n"...)
	for line := range slices.Chunk(attachment(c.size/78*76), 76) {
		message = append(append(message, line...), "\r\n"...)
	}
	return []request{smtpRequest(append(message, "--part--\r\n"...))}, nil
}

func hugeEmailRequests(_ *bench, c scenario) ([]request, error) {
	type file struct {
		Filename string `json:"filename"`
		Content  string `json:"content"`
	}
	body := struct { // in this order, so that the attachment is in the shared tail
		From        string `json:"from"`
		To          string `json:"to"`
		Subject     string `json:"subject"`
		Text        string `json:"text"`
		Attachments []file `json:"attachments"`
	}{sender, recipient(blank(0)), "Your order " + blank(0), "The scans are attached.", []file{{"scans.bin", string(attachment(c.size))}}}
	return []request{jsonRequest("/v1/emails", 1, body)}, nil
}
