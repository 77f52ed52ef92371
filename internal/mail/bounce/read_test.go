package bounce

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

const (
	daemon   = "From: MAILER-DAEMON@mx.example.test\nSubject: Undelivered mail\n"
	original = "Received: from app by out.example.test\nMessage-ID: <1@example.test>\nFrom: us@example.test\nTo: ana@example.test\n\n" +
		"Final-Recipient: rfc822; eve@example.test\n550 5.1.1 user unknown\n"
	gone = "Final-Recipient: rfc822; ana@example.test\nAction: failed\nStatus: 5.1.1\nDiagnostic-Code: smtp; 550 5.1.1 no such\n user\n"
)

func multipartReport(header, reportType, notice, fields string) string {
	return header + "Content-Type: multipart/report; report-type=" + reportType + "; boundary=b\n\n--b\n\n" + notice +
		"\n--b\nContent-Type: message/" + reportType + "\n\n" + fields + "\n--b\nContent-Type: text/rfc822-headers\n\n" + original + "\n--b--\n"
}

func dsn(notice, fields string) string {
	return multipartReport(daemon, "delivery-status", notice, "Reporting-MTA: dns; mx.example.test\n\n"+fields)
}

// A report is summed up as its kind, the id of its original, and for each
// recipient the address, reply code, status, reason and flags that are set.
var reports = map[string]struct{ raw, want string }{
	"standard": {dsn("Sorry.", gone), "bounce <1@example.test> | ana@example.test 550 5.1.1 unknown_user bad"},
	"two recipients with no line between": {
		dsn("", gone+"Final-Recipient: rfc822; bo@example.test\nAction: failed\nStatus: 5.2.2\n"),
		"bounce <1@example.test> | ana@example.test 550 5.1.1 unknown_user bad | bo@example.test 5.2.2 mailbox_full",
	},
	"forwarded on": {
		dsn("", "Original-Recipient: rfc822; alias@example.test\n"+gone),
		"bounce <1@example.test> | alias@example.test 550 5.1.1 unknown_user bad",
	},
	"delay": {
		dsn("", "Final-Recipient: rfc822; ana@example.test\nAction: delayed\nStatus: 4.4.1\nDiagnostic-Code: X-Postfix; Connection refused\n"),
		"bounce <1@example.test> | ana@example.test 4.4.1 network delayed",
	},
	"delay with no diagnostic": {
		dsn("Still trying after 450 minutes.", "Final-Recipient: rfc822; ana@example.test\nAction: delayed\n"),
		"bounce <1@example.test> | ana@example.test other delayed",
	},
	"delay with a final reply": {
		dsn("", strings.Replace(gone, "failed", "delayed", 1)),
		"bounce <1@example.test> | ana@example.test 550 5.1.1 unknown_user delayed",
	},
	"success": {
		dsn("", "Final-Recipient: rfc822; ana@example.test\nAction: relayed\nStatus: 2.0.0\nDiagnostic-Code: smtp; 250 ok\n"),
		"delivered <1@example.test> | ana@example.test 250 2.0.0",
	},
	"international": {
		multipartReport(daemon, "global-delivery-status", "", `Final-Recipient: utf-8; j\x{F6}rg@bücher.example`+"\nAction: failed\nStatus: 5.1.1\n"),
		"bounce <1@example.test> | jörg@bücher.example 5.1.1 unknown_user bad",
	},
	"wrong boundary": {
		strings.Replace(dsn("", gone), "boundary=b", "boundary=c", 1),
		"bounce <1@example.test> | ana@example.test 550 5.1.1 unknown_user bad",
	},
	"wrapped by a gateway": {
		daemon + "Content-Type: multipart/mixed; boundary=o\n\n--o\n\nSee below.\n--o\nContent-Type: message/rfc822\n\n" + dsn("", gone) + "--o--\n",
		"bounce <1@example.test> | ana@example.test 550 5.1.1 unknown_user bad",
	},
	"Sendmail's own 5.1.1": {
		dsn(">>> RCPT To:<ana@example.test>\n<<< 550 go away\n550 5.1.1 <ana@example.test>... User unknown\n",
			"Final-Recipient: rfc822; ana@example.test\nAction: failed\nStatus: 5.1.1\nDiagnostic-Code: SMTP; 550 go away\n"),
		"bounce <1@example.test> | ana@example.test 550 5.1.1 other",
	},
	"Sendmail's own words": {
		daemon + "\n>>> RCPT To:<ana@example.test>\n<<< 550 go away\n550 <ana@example.test>... User unknown\n",
		"bounce | ana@example.test 550 other",
	},
	"Exim": {
		daemon + "Auto-Submitted: auto-replied\nX-Failed-Recipients: ana@example.test, bo@example.test\n\nThese failed:\n\n" +
			"  ana@example.test\n    SMTP error from remote mail server after RCPT TO:<ana@example.test>:\n    550 Unknown user\n" +
			"  bo@example.test\n    SMTP error from remote mail server after MAIL FROM:<us@example.test>:\n    550 Unknown user\n\n" +
			"------ This is a copy of the message, including all the headers. ------\n\n" + original,
		"bounce <1@example.test> | ana@example.test 550 unknown_user bad | bo@example.test 550 sender_rejected",
	},
	"qmail": {
		daemon + "\nFor help, contact help@example.test.\n\n<ana@example.test>:\nSorry, no mailbox here by that name. (#5.1.1)\n\n" +
			"--- Below this line is a copy of the message.\n\n" + original,
		"bounce <1@example.test> | ana@example.test 5.1.1 unknown_user bad",
	},
	"a reply that echoes the recipient": {
		dsn("", "Final-Recipient: rfc822; ana@example.test\nAction: failed\nDiagnostic-Code: smtp; 550 <ana@example.test>: User unknown\n"),
		"bounce <1@example.test> | ana@example.test 550 unknown_user bad",
	},
	"warning in prose": {
		daemon + "\nThis is a warning only. Still queued for:\n\n  ana@example.test\n  Connection to 192.4.4.1 timed out\n",
		"bounce | ana@example.test network delayed",
	},
	"HTML only": {
		daemon + "Content-Type: text/html\n\n<style>.spam{}</style><p>ana@example.test<br>552 5.2.2 mailbox&nbsp;full</p>",
		"bounce | ana@example.test 552 5.2.2 mailbox_full",
	},
	"indented quotation": {
		daemon + "\nana@example.test: over quota\n\n> Return-Path: <us@example.test>\n> Message-ID:\n>  <1@example.test>\n>\n> Hello\n",
		"bounce <1@example.test> | ana@example.test mailbox_full",
	},
	"names nobody and quotes nothing": {daemon + "\nYour mail could not be delivered.\n", "bounce | other"},
	"SES": {
		"From: no-reply@sns.amazonaws.com\n\n" + `{"notificationType":"Bounce","mail":{"headers":[{"name":"Message-ID","value":"<1@example.test>"}]},` +
			`"bounce":{"bouncedRecipients":[{"emailAddress":"ana@example.test","status":"5.1.1","diagnosticCode":"smtp; 550 user unknown"}]}}` + "\n\n--\nFooter",
		"bounce <1@example.test> | ana@example.test 550 5.1.1 unknown_user bad",
	},
	"ARF": {
		multipartReport("From: fbl@example.test\nSubject: FW: Hello\n", "feedback-report", "", "Feedback-Type: Fraud\nOriginal-Mail-From: <rp@example.test>\n"),
		"complaint fraud rp@example.test <1@example.test> | ana@example.test",
	},
	"JMRP": {
		"From: staff@hotmail.com\nSubject: complaint about message from 192.0.2.1\nContent-Type: multipart/mixed; boundary=b\n\n" +
			"--b\nContent-Type: message/rfc822\n\nX-HmXmrOriginalRecipient: bo@example.test\n" + original + "--b--\n",
		"complaint abuse <1@example.test> | bo@example.test",
	},
	"holiday": {
		"Return-Path: <>\nFrom: ana@example.test\nSubject: Re: Hello\n\nI am on holiday, so your mail could not be delivered to my desk.\n",
		"auto-reply | ana@example.test",
	},
	"holiday in reply": {
		"Return-Path: <>\nFrom: ana@example.test\nSubject: Re: Hello\nIn-Reply-To: <1@example.test>\n\nOlen lomalla.\n",
		"auto-reply | ana@example.test",
	},
	"postmaster on holiday": {
		"From: postmaster@example.test\nSubject: Automatic reply: Undeliverable\n\nBack soon.\n", "auto-reply | postmaster@example.test",
	},
	"RFC 3834":               {"From: ana@example.test\nAuto-Submitted: auto-replied (vacation)\n\nBack soon.\n", "auto-reply | ana@example.test"},
	"a person's plans":       {"From: ana@example.test\nSubject: Holiday\nAuto-Submitted: no\n\nI am out of the office.\n", "not-a-bounce"},
	"a parcel":               {"From: noreply@example.test\nSubject: Delivery failed\nAuto-Submitted: auto-generated\n\nIt could not be delivered.\n", "not-a-bounce"},
	"a person's quotation":   {"From: ana@example.test\nSubject: Undeliverable mail?\n\nIt could not be delivered:\n\n" + gone, "not-a-bounce"},
	"a postmaster's forward": {"From: postmaster@example.test\nSubject: Fwd: Undelivered mail\n\nLook:\n\n" + gone, "not-a-bounce"},
	"nothing":                {"", "not-a-bounce"},
}

func summary(r Report) string {
	items := []string{string(r.Kind), r.FeedbackType, r.OriginalMailFrom, r.Original.Get("Message-ID")}
	for _, to := range r.Recipients {
		items = append(items, "|", to.Address)
		if code := to.Diagnostic.ReplyCode; code != 0 {
			items = append(items, fmt.Sprint(code))
		}
		items = append(items, to.Diagnostic.Status, string(to.Verdict.Reason))
		if to.Verdict.BadAddress {
			items = append(items, "bad")
		}
		if to.Delayed {
			items = append(items, "delayed")
		}
	}
	return strings.Join(strings.Fields(strings.Join(items, " ")), " ")
}

func TestRead(t *testing.T) {
	for name, c := range reports {
		for _, raw := range []string{c.raw, strings.ReplaceAll(c.raw, "\n", "\r\n"), "\ufeffFrom x Mon Jan  1 00:00:00 2024\n" + c.raw} {
			report, err := Read(strings.NewReader(raw))
			if got := summary(report); got != c.want || err != nil {
				t.Errorf("%s:\n got %s (%v)\nwant %s", name, got, err, c.want)
				break
			}
		}
	}
}

func TestABlockKeepsItsWholeReply(t *testing.T) {
	const said = "550-5.7.1 Mail from your IP\n 550-5.7.1 has a low reputation.\n 550 5.7.1 See https://example.test/help"
	report, err := Read(strings.NewReader(dsn("", "Final-Recipient: rfc822; ana@example.test\nAction: failed\nDiagnostic-Code: smtp; "+said)))
	want := []Recipient{{
		Address:    "ana@example.test",
		Diagnostic: Diagnostic{ReplyCode: 550, Status: "5.7.1", Text: strings.ReplaceAll(said, "\n", "")},
		Verdict:    Verdict{Reason: Blocked},
	}}
	if err != nil || !slices.Equal(report.Recipients, want) {
		t.Errorf("got %+v (%v), want %+v", report.Recipients, err, want)
	}
}

func TestReadFailsOnlyWithItsReader(t *testing.T) {
	errDisk := errors.New("disk")
	failAfter := func(text string) io.Reader { return io.MultiReader(strings.NewReader(text), iotest.ErrReader(errDisk)) }
	if _, err := Read(failAfter(daemon + "\nSorry")); !errors.Is(err, errDisk) {
		t.Errorf("a failed reader gave %v", err)
	}
	var many strings.Builder
	for i := 0; many.Len() <= maxRead; i++ {
		fmt.Fprintf(&many, "Final-Recipient: rfc822; u%d@example.test\nAction: failed\n\n", i)
	}
	if report, err := Read(failAfter(dsn("", many.String()))); err != nil || len(report.Recipients) != maxRecipients {
		t.Errorf("a huge report gave %d recipients and %v", len(report.Recipients), err)
	}
}

func TestReadSurvivesDamage(t *testing.T) {
	names := slices.Sorted(maps.Keys(reports))
	sample := rapid.Map(rapid.SampledFrom(names), func(name string) string { return reports[name].raw })
	junk := rapid.OneOf(rapid.String(), sample, rapid.SampledFrom([]string{"\n", "\n\n", "\r", "\x00", "\xff", ":", "@", "--b\n", "<<< ", "550 ", "ſ"}))
	testbed.Property(t, func(t *rapid.T) {
		raw := sample.Draw(t, "report")
		for range rapid.IntRange(1, 8).Draw(t, "cuts") {
			at := rapid.IntRange(0, len(raw)).Draw(t, "at")
			raw = raw[:at] + junk.Draw(t, "junk") + raw[min(len(raw), at+rapid.IntRange(0, 40).Draw(t, "lost")):]
		}
		report, err := Read(strings.NewReader(raw))
		if err != nil || report.Kind == "" {
			t.Fatalf("got the kind %q and %v", report.Kind, err)
		}
		for _, r := range report.Recipients {
			if r.Verdict.BadAddress && (r.Delayed || report.Kind != Bounce) {
				t.Fatalf("%+v in a %s is called bad", r, report.Kind)
			}
			if text := r.Address + r.Diagnostic.Text; !utf8.ValidString(text) || strings.ContainsAny(text, "\x00\r\n") {
				t.Fatalf("%q is not fit to store", text)
			}
		}
	})
}
