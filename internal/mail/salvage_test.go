package mail

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestParseForgivesBrokenStructure(t *testing.T) {
	const parts = "\n\n--%[1]s\n\nhello\n--%[1]s\nContent-Type: image/png\n\nPNG\n--%[1]s--\n"
	for name, raw := range map[string]string{
		"unquoted boundary":  "Content-Type: multipart/mixed; boundary=--=_x" + fmt.Sprintf(parts, "--=_x"),
		"missing semicolon":  "Content-Type: multipart/mixed\n boundary=\"b\"" + fmt.Sprintf(parts, "b"),
		"repeated parameter": "Content-Type: multipart/mixed; boundary=b; boundary=c" + fmt.Sprintf(parts, "b"),
		"fold with no space": "Content-Type: multipart/mixed;\nboundary=\"b:\"" + fmt.Sprintf(parts, "b:"),
		"stray header line":  "Subject: a\nlong one\nContent-Type: multipart/mixed; boundary=b" + fmt.Sprintf(parts, "b"),
		"no empty lines":     "Content-Type: multipart/mixed; boundary=b\n--b\nhello\n--b\nContent-Type: image/png\nPNG\n--b--\n",
		"loose delimiters":   "Content-Type: multipart/mixed; boundary=b\r\n\r\n--b \r\n\r\nhello\n --b\nContent-Type: image/png\n\nPNG",
	} {
		p := parse(t, raw)
		if p.Text != "hello" || len(p.Attachments) != 1 || p.Attachments[0].Size != 3 {
			t.Errorf("%s gave the text %q and the attachments %+v", name, p.Text, p.Attachments)
		}
	}
}

func TestParseTakesAMultipartWithoutPartsForText(t *testing.T) {
	same(t, "text", parse(t, "Content-Type: multipart/mixed; boundary=b\n\nhello").Text, "hello")
}

func TestParseFindsADelimiterAfterALineOfAnyLength(t *testing.T) {
	for size := 4090; size < 4100; size++ { // around the size of the buffer
		text := strings.Repeat("x", size) + "--b"
		same(t, "text", parse(t, mixed("b", "\r\n"+text)).Text, text)
	}
}

func TestLeavesBoundsTheWholeTree(t *testing.T) {
	wide := mixed("inner", slices.Repeat([]string{"\r\nx"}, maxParts)...)
	_, leaves, err := Leaves(strings.NewReader(mixed("outer", slices.Repeat([]string{wide}, 10)...)))
	noError(t, err)
	same(t, "leaves", len(leaves), maxEntities-6) // the root and five branches count too
}

func TestParseKeepsAnUnquotedFilename(t *testing.T) {
	p := parse(t, mixed("b", "Content-Disposition: attachment; filename=my Bücher (1).pdf; size=3\r\n\r\nPDF"))
	same(t, "name", p.Attachments[0].Filename, "my Bücher (1).pdf")
}

func TestHeaderAddresses(t *testing.T) {
	for value, want := range map[string]string{
		`"Doe, Ana" <ana@example.test>, bo@example.test`: `[{"Doe, Ana" "ana@example.test"} {"" "bo@example.test"}]`,
		`Mail System <MAILER-DAEMON>, bo@example.test`:   `[{"Mail System" "MAILER-DAEMON"} {"" "bo@example.test"}]`,
		`MAILER-DAEMON <>`:                                                `[{"MAILER-DAEMON" ""}]`,
		`Ana <ana(home)@example.test(x)>`:                                 `[{"Ana" "ana@example.test"}]`,
		`Doe, Ana <ana@example.test>; bo@example.test`:                    `[{"Doe, Ana" "ana@example.test"} {"" "bo@example.test"}]`,
		`"=?latin1?q?J=F6?=" <jo@example.test>`:                           `[{"Jö" "jo@example.test"}]`,
		`=?utf-8?q?Doe,_J=C3?= =?utf-8?q?=B6_(x)?=<jo@example.test>`:      `[{"Doe, Jö (x)" "jo@example.test"}]`,
		`Team: <@hop.test,@b.test:a@example.test>, b . c @ example.test;`: `[{"" "a@example.test"} {"" "b.c@example.test"}]`,
		`a@example.test b@example.test (a (nested) note)`:                 `[{"" "a@example.test"} {"" "b@example.test"}]`,
		`"Ana <ana@example.test`:                                          `[{"Ana" "ana@example.test"}]`,
		`"a b"@example.test`:                                              `[{"" "\"a b\"@example.test"}]`,
		`undisclosed-recipients:;`:                                        `[]`,
	} {
		var got []string
		for _, a := range (Header{NewField("From", value)}).Addresses("From") {
			got = append(got, fmt.Sprintf("{%q %q}", a.Name, a.Email))
		}
		same(t, value, fmt.Sprint(got), want)
	}
}

func TestANameAloneIsNoRecipient(t *testing.T) {
	same(t, "recipients", len(Header{NewField("To", "undisclosed recipients")}.Addresses("To")), 0)
}
