package bounce

import (
	"strings"
	"testing"
)

func FuzzRead(f *testing.F) {
	const daemon = "Return-Path: <>\r\nFrom: MAILER-DAEMON@mx.example.test\r\nSubject: Undelivered mail\r\n"
	f.Add(daemon + "\r\n<ana@example.test>: host mx said: 550 5.1.1 no such user\r\n\r\n--- Original message ---\r\nMessage-ID: <1@acme.test>\r\n")
	f.Add(daemon + "Content-Type: multipart/report; boundary=b\r\n\r\n--b\r\nContent-Type: message/delivery-status\r\n\r\n" +
		"Final-Recipient: rfc822; ana@example.test\r\nAction: delayed\r\nStatus: 4.2.2\r\nDiagnostic-Code: smtp; 452 full\r\n" +
		"--b\r\nContent-Type: message/rfc822\r\n\r\nTo: ana@example.test\r\n\r\n--b--\r\n")
	f.Add("Content-Type: multipart/report; boundary=b\r\n\r\n--b\r\nContent-Type: message/feedback-report\r\n\r\nFeedback-Type: abuse\r\n--b--\r\n")
	f.Add("From: ana@example.test\r\nAuto-Submitted: auto-replied\r\n\r\nI am away.\r\n")
	f.Add(daemon + "\r\n" + `{"notificationType":"Bounce","bounce":{"bouncedRecipients":[{"emailAddress":"ana@example.test"}]}}`)
	f.Fuzz(func(t *testing.T, raw string) {
		report, err := Read(strings.NewReader(raw))
		if err != nil || report.Kind == "" || len(report.Recipients) > maxRecipients {
			t.Fatalf("got %+v, %v", report, err)
		}
		for _, r := range report.Recipients {
			if r.Verdict.BadAddress && (r.Delayed || report.Kind != Bounce) {
				t.Errorf("%+v would be suppressed by a %s", r, report.Kind)
			}
		}
	})
}
