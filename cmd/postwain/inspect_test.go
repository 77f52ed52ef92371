package main

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// inspectFiles writes each pair of a name and its content, and inspects the names in order.
func inspectFiles(t *testing.T, files ...[2]string) (stdout, stderr string, ok bool) {
	t.Helper()
	t.Chdir(t.TempDir())
	var command inspectCommand
	for _, f := range files {
		if err := os.WriteFile(f[0], []byte(f[1]), 0o600); err != nil {
			t.Fatal(err)
		}
		command.Files = append(command.Files, f[0])
	}
	var out, errs strings.Builder
	ok, err := command.inspect(&out, &errs)
	if err != nil {
		t.Fatal(err)
	}
	return out.String(), errs.String(), ok
}

func TestInspectReadsABounceHoweverItWasSaved(t *testing.T) {
	const raw = "From: Mail System <MAILER-DAEMON>\nTo: us@example.test\nSubject: failure notice\n\nana@example.test: 552 5.2.2 full\n"
	const want = `{"subject":"failure notice","from":{"name":"Mail System","address":"MAILER-DAEMON"},` +
		`"to":[{"name":"","address":"us@example.test"}],"text":"ana@example.test: 552 5.2.2 full\n","html":"",` +
		`"reply":"ana@example.test: 552 5.2.2 full","attachments":[],"report":{"kind":"bounce","recipients":[{"address":"ana@example.test","status":"5.2.2","reply_code":"552",` +
		`"reason":"mailbox_full","bad_address":false,"delayed":false,"diagnostic":"ana@example.test: 552 5.2.2 full",` +
		`"advice":"The mailbox is full, so send again later or ask the recipient to make room."}]}}` + "\n"
	inspectsTheSame(t, raw, want)
}

func TestInspectReadsAReplyHoweverItWasSaved(t *testing.T) {
	const raw = "Subject: Re: Bücher\nContent-Type: multipart/mixed;\n boundary=b\n\n" +
		"--b\nContent-Type: text/plain; format=flowed\n\nGrüße, \nAna\n\n> Hello\n" +
		"--b\nContent-Type: text/csv; name=a.csv\n\na\nb\n--b--\n"
	inspectsTheSame(t, raw, `{"subject":"Re: Bücher","from":{"name":"","address":""},"to":[],"text":"Grüße, Ana\n\n> Hello","html":"",`+
		`"reply":"Grüße, Ana","attachments":[{"filename":"a.csv","content_type":"text/csv","size":4}],`+
		`"report":{"kind":"not-a-bounce","recipients":[]}}`+"\n")
}

// inspectsTheSame saves raw, which has LF line ends, in each way that programs do.
func inspectsTheSame(t *testing.T, raw, want string) {
	t.Helper()
	for _, lineEnd := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
		for _, start := range []string{"", "\n", "From MAILER-DAEMON Mon Jan  1 00:00:00 2024\n"} {
			text := strings.ReplaceAll(start+raw, "\n", lineEnd)
			wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
			if err != nil {
				t.Fatal(err)
			}
			for _, saved := range []string{text, "\ufeff" + text, wide, strings.Replace(text, lineEnd, "\r\n", 1)} {
				if stdout, stderr, ok := inspectFiles(t, [2]string{"a.eml", saved}); stdout != want || !ok {
					t.Errorf("%q gave %s%s", saved, stdout, stderr)
				}
			}
		}
	}
}

func TestInspectNamesWhatItCannotReadAndGoesOn(t *testing.T) {
	stdout, stderr, ok := inspectFiles(t,
		[2]string{"empty", ""}, [2]string{"wide", "T\x00o\x00:\x00"}, [2]string{"notes", "Note: buy milk\n"}, [2]string{"good", "Subject: a\n"})
	const want = `{"subject":"a","from":{"name":"","address":""},"to":[],"text":"","html":"","reply":"","attachments":[],` +
		`"report":{"kind":"not-a-bounce","recipients":[]}}` + "\n"
	if ok || stdout != want {
		t.Errorf("got %v and %s", ok, stdout)
	}
	for _, sentence := range []string{"empty: it is empty", "wide: it is in UTF-16", "notes: it does not start with a header"} {
		if !strings.Contains(stderr, "postwain: cannot read "+sentence) {
			t.Errorf("%q lacks %q", stderr, sentence)
		}
	}
}
