package e2e

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/testbed"
)

func inUTF16(text string, mark unicode.BOMPolicy) string {
	return must(unicode.UTF16(unicode.LittleEndian, mark).NewEncoder().String(text))
}

// waysToSave returns text, which has LF line ends, in the forms that need no option.
func waysToSave(text string) []string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return []string{text, crlf, "\ufeff" + crlf, inUTF16(crlf, unicode.UseBOM), strings.ReplaceAll(text, "\n", "\r")}
}

func asDelivered(m testbed.Received) mail.Parsed { return must(mail.Parse(bytes.NewReader(m.Data))) }

func attachedTo(m testbed.Received, index int) string {
	_, content, err := mail.OpenAttachment(bytes.NewReader(m.Data), index)
	return string(must(io.ReadAll(must(content, err))))
}

// printed returns the email whose id a command printed.
func (w *world) printed(f finished) reply {
	w.t.Helper()
	return w.call("GET", "/v1/emails/"+f.ok(), nil).expect(200)
}

func TestCommandSendsEveryPartOfAnEmail(t *testing.T) {
	w := startLive(t)
	const binary = "\xff\xfe\x00%PDF\r\n\n"
	args := []string{
		"send", "--to", `"Doe, Ana" <ana@example.test>`, "--cc", "bo@example.test", "--bcc", "cy@example.test", "--reply-to", "help@acme.test",
		"-s", "Grüße", "--text-file", "-", "--html-file", savedAs(t, "a.html", `<img src="cid:logo.png">`),
		"-a", savedAs(t, "März, 1.pdf", binary), "-a", savedAs(t, "empty.txt", ""), "--inline", savedAs(t, "logo.png", "PNG"),
		"--header", "X-Order: 1042, 1043", "--tag", "kind=invoice", "--idempotency-key", "order-1042", "--json",
	}
	sh := w.shell("POSTWAIN_FROM="+sender, "POSTWAIN_TAG=1.2.3").given("Hello\n")
	id := sh.run(args...).json().text("id")
	equal(t, "a repeat", sh.run(args...).json().text("id"), id)
	equal(t, "tags", w.await(id, "status", "delivered").text("tags.*.value"), "[invoice]")

	m := w.mx.AwaitTo(t, "cy@example.test")
	w.verifyDKIM(m)
	got := asDelivered(m)
	equal(t, "To", got.Header.Get("To"), `"Doe, Ana" <ana@example.test>`)
	equal(t, "Subject", mail.DecodeText(got.Header.Get("Subject")), "Grüße")
	equal(t, "X-Order", got.Header.Get("X-Order"), "1042, 1043")
	equal(t, "text", got.Text, "Hello\n")
	equal(t, "the image", got.Attachments[0].ContentID, "logo.png")
	equal(t, "the file", got.Attachments[1].Filename+" "+got.Attachments[1].ContentType, "März, 1.pdf application/pdf")
	equal(t, "its bytes", attachedTo(m, 1), binary)
	equal(t, "the empty file", got.Attachments[2].Size, 0)
}

func TestCommandSendsTextHoweverItWasSaved(t *testing.T) {
	w := start(t)
	const text = "Grüße\n\nAna\n"
	send := func(stdin string, more ...string) finished {
		return w.shell().given(stdin).run(append([]string{"send", "--from", sender, "--to", "ana@example.test", "-s", "Hello"}, more...)...)
	}
	for _, saved := range waysToSave(text) {
		equal(t, "the text", w.printed(send(saved)).text("text"), text)
	}
	latin1, wide := must(charmap.ISO8859_1.NewEncoder().String(text)), inUTF16(text, unicode.IgnoreBOM)
	equal(t, "Latin-1", w.printed(send(latin1, "--charset", "latin1")).text("text"), text)
	equal(t, "UTF-16", w.printed(send(wide, "--charset", "utf-16le")).text("text"), text)
	equal(t, "a mark against the flag", w.printed(send("\ufeff"+text, "--charset", "latin1")).text("text"), text)
	equal(t, "scheduled", w.printed(send(text, "--at", "in 1 hour")).text("status"), "scheduled")

	before := w.emailCount()
	send(latin1).fails(1, "standard input", "line 1 is not UTF-8", "--charset")
	send(latin1, "--charset", "utf-8").fails(1, "line 1 is not UTF-8")
	send(wide).fails(1, "UTF-16", "--charset")
	send(text, "--charset", "klingon").fails(2, "--charset")
	send("").fails(1, "empty", "--text")
	send(text, "--cc", "Gr\xfc\xdfe <bo@example.test>").fails(2, "not UTF-8")
	send(text, "-a", "missing.pdf").fails(1, "missing.pdf", "no such file")
	send(text, "--header", "X-Order").fails(2, "colon")
	send(strings.Repeat("a", 40<<20+1)).fails(1, "40 MB")
	equal(t, "emails", w.emailCount(), before)
}

func TestSendmailTakesCronsMailThroughALink(t *testing.T) {
	w := startLive(t)
	link := filepath.Join(t.TempDir(), "sendmail")
	check(t, os.Symlink(must(build()), link))
	settings := savedAs(t, "sendmail.conf", "\ufeff# For cron\r\nPOSTWAIN_URL="+w.url+"\r\nexport POSTWAIN_KEY = '"+w.key+"'\r\n"+
		"POSTWAIN_FROM=\"cron@acme.test\"\r\nPOSTWAIN_LOCAL_TO=ops@example.test # on call\r\n")
	const message = "From: root (Cron Daemon)\nTo: root\nSubject: Cron <root@web1> backup\nMIME-Version: 1.0\n" +
		"Content-Type: text/plain; charset=ANSI_X3.4-1968\nContent-Transfer-Encoding: 8bit\nAuto-Submitted: auto-generated\n" +
		"X-Cron-Env: <SHELL=/bin/sh>\nX-Cron-Env: <PASSWORD=hunter2>\n\nsaving Übersicht\n.\ndone\n"
	for i, args := range [][]string{
		{"-FCronDaemon", "-i", "-B8BITMIME", "-oem", "root"},              // Debian's cron
		{"-FCronDaemon", "-i", "-odi", "-oem", "-oi", "-t", "-f", "root"}, // cronie
	} {
		done := shell{t: t, program: link, stdin: message}.run(append(args, "-C", settings)...)
		equal(t, "what it prints", done.ok()+done.stderr, "")
		m := w.mx.Await(t, i+1)[i]
		w.verifyDKIM(m)
		got := asDelivered(m)
		equal(t, "envelope", m.To, "[ops@example.test]")
		equal(t, "From", got.Header.Addresses("From"), "[CronDaemon <cron@acme.test>]")
		equal(t, "Subject", got.Header.Get("Subject"), "Cron <root@web1> backup")
		equal(t, "Auto-Submitted", got.Header.Get("Auto-Submitted"), "auto-generated")
		equal(t, "text", got.Text, "saving Übersicht\n.\ndone\n")
		lacks(t, "the message", string(m.Data), "X-Cron-Env")
	}
}

func TestSendmailTakesPHPsMail(t *testing.T) {
	w := startLive(t)
	const message = "To: Ana <ana@example.test>\nSubject: =?ISO-8859-1?Q?Gr=FC=DFe?=\nCc: bo@example.test\r\nBcc: cy@example.test\r\n" +
		"Message-ID: <1042@acme.test>\r\nDate: yesterday\r\nReply-To: help@acme.test\r\nContent-Type: multipart/mixed; boundary=b\n\n" +
		"--b\nContent-Type: text/html; charset=iso-8859-1\n\n<p>Gr\xfc\xdfe</p>\n" +
		"--b\nContent-Type: application/pdf; name=a.pdf\nContent-Transfer-Encoding: base64\n\n/wAB\n--b--\n"
	w.shell().given(message).run("sendmail", "-t", "-i", "-fshop@acme.test", "-F", "The Shop").ok()
	m := w.mx.AwaitTo(t, "cy@example.test")
	got := asDelivered(m)
	equal(t, "From", got.Header.Addresses("From"), "[The Shop <shop@acme.test>]")
	equal(t, "the others", slices.Concat(got.Header.Addresses("To"), got.Header.Addresses("Cc"), got.Header.Addresses("Reply-To")),
		"[Ana <ana@example.test> bo@example.test help@acme.test]")
	equal(t, "Subject", mail.DecodeText(got.Header.Get("Subject")), "Grüße")
	equal(t, "Message-ID", got.Header.Get("Message-ID"), "<1042@acme.test>")
	contains(t, "HTML", got.HTML, "<p>Grüße</p>")
	equal(t, "the file", attachedTo(m, 0), "\xff\x00\x01")
	lacks(t, "the message", string(m.Data), "cy@example.test", "yesterday")
}

func TestSendmailSendsToItsRecipientsAlone(t *testing.T) {
	w := start(t)
	sh := w.shell("POSTWAIN_FROM="+sender, "POSTWAIN_LOCAL_TO=ops@x.test")
	for _, c := range []struct{ header, args, want string }{
		{"To: a@x.test, b@x.test", "a@x.test c@x.test", "[a@x.test][][c@x.test]"},
		{"To: a@x.test\nCc: b@x.test", "-t c@x.test A@x.test", "[a@x.test][b@x.test][c@x.test]"},
		{"To: list@x.test", "-- -a@x.test", "[-a@x.test][][]"},
		{"Cc: a@x.test\nBcc: b@x.test", "-ti", "[a@x.test][][b@x.test]"},
		{"To: a@x.test\nResent-To: b@x.test", "-t", "[b@x.test][][]"},
		{"To: root, www-data, a@x.test\nCc: root@localhost", "-t", "[ops@x.test a@x.test][][]"},
		{"To: undisclosed-recipients:;\nBcc: a@x.test,\n b@x.test", "-t", "[a@x.test][][][b@x.test][][]"},
	} {
		got := ""
		for id := range strings.FieldsSeq(sh.given(c.header + "\n\nHi\n").run(strings.Fields("sendmail -v " + c.args)...).ok()) {
			e := w.call("GET", "/v1/emails/"+id, nil).expect(200)
			got += e.text("to") + e.text("cc") + e.text("bcc")
		}
		equal(t, c.header, got, c.want)
	}

	w.call("POST", "/v1/suppressions", object{"email": "gone@x.test"}).expect(201)
	partly := sh.given("Hi\n").run("sendmail", "--json", "gone@x.test", "a@x.test")
	contains(t, "the warning", partly.stderr, "gone@x.test")
	w.await(partly.json().text("id"), "to", "[a@x.test]")
}

func TestSendmailFindsTheBodyHoweverItWasWritten(t *testing.T) {
	w := start(t)
	sendmail := func(message string) finished {
		return w.shell().given(message).run("sendmail", "-v", "-f", "cron@acme.test", "ana@example.test")
	}
	wanted := map[string]string{
		"Subject: Hi\nno empty line\n":                           "Hi|no empty line\n",
		"Error: disk full\n":                                     "(no subject)|Error: disk full\n",
		"From here on\nit is text\n":                             "(no subject)|From here on\nit is text\n",
		"From root Mon Jan  1 00:00:00 2024\nSubject: Hi\n\nA\n": "Hi|A\n",
		"Subject: Hi\n there":                                    "Hi there|\n",
		"Subject: Hi\n\nGr\xfc\xdfe\n":                           "Hi|Grüße\n",
	}
	for _, saved := range waysToSave("Subject: Bücher\n\nGrüße\n..\n.\nnot this\n") {
		wanted[saved] = "Bücher|Grüße\n..\n"
	}
	for message, want := range wanted {
		done := sendmail(message)
		e := w.printed(done)
		equal(t, message, e.text("subject")+"|"+e.text("text"), want)
		equal(t, "it owns up to a guess", strings.Contains(done.stderr, "guessed"), strings.Contains(message, "Gr\xfc"))
	}
	sendmail(inUTF16("Subject: Hi\n", unicode.IgnoreBOM)).fails(65, "UTF-16")
}

func TestSendmailFailsWithTheStatusesOfSysexits(t *testing.T) {
	w := startLive(t)
	const message = "From: " + sender + "\nSubject: Hi\n\nHi\n"
	sendmail := func(message, args string, env ...string) finished {
		return w.shell(env...).given(message).run(strings.Fields("sendmail " + args)...)
	}
	const ana = "ana@example.test"
	sendmail(message, "").fails(64, "no recipient", "-t")
	sendmail(message, "-Z "+ana).fails(64, "-Z", "--help")
	sendmail(message, ana+" -f").fails(64, "needs a value")
	sendmail(message, "-bp").fails(64, "postwain queue")
	sendmail(message, "-bs").fails(64, "SMTP port")
	sendmail(message, "-t").fails(65, "no recipient")
	sendmail("From: me@other.test\n\nHi\n", ana).fails(65, "not verified")
	sendmail("Content-Type: multipart/signed; boundary=b\n"+message, ana).fails(65, "signed", "SMTP port")
	sendmail(message, ana+" root").fails(67, "root", "POSTWAIN_LOCAL_TO")
	sendmail("To: ana at example.test\n"+message, "-t").fails(67, "not an email address")
	sendmail(message, ana, "POSTWAIN_KEY=wrong").fails(77, "not valid", "sendmail.conf")
	sendmail(message, ana, "POSTWAIN_KEY=").fails(78, "POSTWAIN_KEY")
	sendmail("From: root\n\nHi\n", ana).fails(78, "POSTWAIN_FROM")
	sendmail(message, "-C missing.conf "+ana).fails(78, "missing.conf")
	bareKey := sendmail(message, "-C "+savedAs(t, "sendmail.conf", w.key)+" "+ana)
	bareKey.fails(78, "line 1")
	lacks(t, "the error", bareKey.stderr, w.key)
	equal(t, "emails", w.emailCount(), 0)
	w.stop(syscall.SIGTERM)
	sendmail(message, ana).fails(75, "cannot reach Postwain", "POSTWAIN_URL")
}
