package sheet

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/testbed"
)

// outline reads a file, and gives each row with what is not the default, then
// the line of each problem.
func outline(t *testing.T, file string) string {
	t.Helper()
	rows, problems, err := Read([]byte(file))
	if err != nil {
		t.Fatal(err)
	}
	var parts []string
	for _, row := range rows {
		words := []string{fmt.Sprint(row.Line), row.Address.Email}
		if row.Origin != "manual" {
			words = append(words, row.Origin)
		}
		if row.Stream != "" {
			words = append(words, row.Stream)
		}
		if !row.CreatedAt.IsZero() {
			words = append(words, row.CreatedAt.Format(time.DateTime))
		}
		parts = append(parts, strings.Join(words, " "))
	}
	for _, problem := range problems {
		parts = append(parts, fmt.Sprint(problem.Line, "!"))
	}
	return strings.Join(parts, "; ")
}

func TestReadFindsTheRows(t *testing.T) {
	for _, c := range []struct{ name, file, want string }{
		{
			"Postmark", "Origin,Email Address,SuppressionReason,CreatedAt\nRecipient,a@x.test,HardBounce,2024-03-15T08:58:33-05:00\n" +
				"Recipient,b@x.test,SpamComplaint,\nCustomer,c@x.test,ManualSuppression,soon\n",
			"2 a@x.test bounce 2024-03-15 13:58:33; 3 b@x.test complaint; 4 c@x.test",
		},
		{"SES import", "a@x.test,BOUNCE\nb@x.test,COMPLAINT", "1 a@x.test bounce; 2 b@x.test complaint"},
		{"SES export", "EmailAddress,Reason,LastUpdateTime\na@x.test,BOUNCE,2024-03-15 08:58:33", "2 a@x.test bounce 2024-03-15 08:58:33"},
		{"any order and case", "STREAM\tReason\tOrigin\tE-Mail\nnews\tasked to\tＢｏｕｎｃｅ\ta@x.test", "2 a@x.test bounce news"},
		{"no header, any order", "2024-03-15;complaint;a@x.test", "1 a@x.test complaint 2024-03-15 00:00:00"},
		{"header only", "email,origin\n", ""},
		{"unknown header", "Kunde;Kontakt\nAna;a@x.test", "2 a@x.test; 1!"},
		{"repeated header", "email\na@x.test\nemail\nb@x.test", "2 a@x.test; 4 b@x.test; 3!"},
		{"titles", "Recipients\nMarch, 2024\n\nName;Email\nAna;a@x.test", "5 a@x.test"},
		{"address in a title", "By,admin@x.test\nemail,name\na@x.test,Ana", "3 a@x.test; 1!"},
		{"bad first row", "a.x.test,BOUNCE\nb@x.test,BOUNCE", "2 b@x.test bounce; 1!"},
		{"sep line", "sep=:\r\nemail:origin\r\na@x.test:bounce\r\n", "3 a@x.test bounce"},
		{"line ends", "a@x.test\rb@x.test\r\nc@x.test\n\rd@x.test\n\x1a", "1 a@x.test; 2 b@x.test; 3 c@x.test; 5 d@x.test"},
		{"empty rows", "email;name\n;\n \n\"\";\u00a0\n,,,\na@x.test", "6 a@x.test"},
		{"padding", " email , origin\n\u00a0a@x.test\u200b , \"bounce\" ", "2 a@x.test bounce"},
		{"ragged", "name,email,origin\nAna\nBo,b@x.test\nCy,c@x.test,bounce,more", "3 b@x.test; 4 c@x.test bounce; 2!"},
		{"ragged pipes", "BOUNCE|a@x.test\nBOUNCE|b@x.test\nc@x.test", "1 a@x.test bounce; 2 b@x.test bounce; 3!"},
		{"pipe in an address", "email\na|b@x.test", "2 a|b@x.test"},
		{"commas in names", "Doe, Ana <a@x.test>\nb@x.test\n\"Doe, Cy\" <c@x.test>", "1 a@x.test; 2 b@x.test; 3 c@x.test"},
		{"quoted name", "\"Doe, Ana\" <a@x.test>,bounce\n\"b c\"@x.test,bounce", `1 a@x.test bounce; 2 "b c"@x.test bounce`},
		{"links", "MAILTO:a%2Bb@x.test?subject=hi\nBo <mailto:b@x.test>", "1 a+b@x.test; 2 b@x.test"},
		{"wrappers", "'a@x.test'\n=\"b@x.test\"\n“c@x.test”\n'd@x.test", "1 a@x.test; 2 b@x.test; 3 c@x.test; 4 'd@x.test"},
		{"note of several lines", "email,note\na@x.test,\"ask\nhelp@x.test\n\"\"now\"\"\"\nbad", "2 a@x.test; 5!"},
		{"stray quote", "email,note\n\"a@x.test,x\nb@x.test,\"y\nc@x.test,\"z\"", "2 a@x.test; 3 b@x.test; 4 c@x.test"},
		{"stray quotes that pair", "a@x.test,\"x\nb@x.test,y\nc@x.test,z\"", "1 a@x.test; 2 b@x.test; 3 c@x.test"},
		{"stray quotes in a bare list", "\"a@x.test\nb@x.test\nc@x.test\"", "1 a@x.test; 2 b@x.test; 3 c@x.test"},
		{"the heading decides", "added by,email\nadmin@x.test,a@x.test", "2 a@x.test"},
		{"even if its column is empty", "added by,email\nadmin@x.test,", "2!"},
		{"postal address", "Address,Work\n1 High St,a@x.test", "2 a@x.test"},
		{"second address", "a@x.test\nb@x.test,c@x.test\nd@x.test", "1 a@x.test; 2 b@x.test; 3 d@x.test; 2!"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := outline(t, c.file); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

func TestReadDecodes(t *testing.T) {
	const certain, unsure = "2 a@x.test; 3 жук@x.test", "2 a@x.test; 3!"
	for _, c := range []struct {
		charset     encoding.Encoding
		local, want string
	}{
		{unicode.UTF8, "жук", certain},
		{unicode.UTF8BOM, "жук", certain},
		{unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "жук", certain},
		{unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "жук", certain},
		{unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "жук", certain},
		{unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "жук", certain},
		{utf32.UTF32(utf32.BigEndian, utf32.UseBOM), "жук", certain},
		{charmap.Windows1252, "zoë", unsure},
		{charmap.Windows1251, "жук", unsure},
		{japanese.ShiftJIS, "表示", unsure},
	} {
		t.Run(fmt.Sprint(c.charset), func(t *testing.T) {
			file, err := c.charset.NewEncoder().String(fmt.Sprintf("email,name\r\n%[1]s <a@x.test>,%[1]s\r\n%[1]s@x.test,\r\n", c.local))
			if err != nil {
				t.Fatal(err)
			}
			if got := outline(t, file); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func TestProblemsNameTheValueAndTheCause(t *testing.T) {
	for _, c := range []struct{ row, value, cause string }{
		{"ana.x.test,", "ana.x.test", "no @"},
		{",Ana", ",Ana", "no address in column 1"},
		{`"a@x.test, b@x.test"`, "b@x.test", "several"},
		{"a@-x.test", "a@-x.test", "domain"},
		{"zo\xeb@x.test", "zoë@x.test", "CSV UTF-8"},
		{"zo\ufffd@x.test", "@x.test", "was lost"},
		{"o’neil@x.test", "o’neil", "curly"},
		{"a\x00@x.test", `a\x00@`, "control"},
		{strings.Repeat("a", 3000) + "@x.test", "aaa", "too long"},
	} {
		_, problems, err := Read([]byte("email,name\n" + c.row))
		if err != nil || len(problems) != 1 || !strings.Contains(problems[0].Text, c.value) || !strings.Contains(problems[0].Text, c.cause) {
			t.Errorf("%.40q gives %v, %v; want %q and %q", c.row, problems, err, c.value, c.cause)
		}
	}
}

func TestReadRefusesWhatIsNoList(t *testing.T) {
	for file, cause := range map[string]string{
		"":                                    "empty",
		"\ufeff\r\n,,\r\n":                    "empty",
		"PK\x03\x04\x14\x00":                  ".xlsx",
		"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR": "binary",
		"[\n \"a@x.test\"\n]":                 "JSON",
		`{"Suppressions":[]}`:                 "JSON",
		"<html>\na@x.test":                    "HTML",
		"name,age\nAna,3":                     "no column",
		"a@x.test,b@x.test":                   "columns 1 and 2",
		"email,recipient\na@x.test,b@x.test":  "columns 1 and 2",
		"email\n" + strings.Repeat("x\n", maxProblems+1): "rows cannot be read",
	} {
		if _, _, err := Read([]byte(file)); !fault.Is(err, fault.Malformed) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.40q gives %v, want a refusal that says %q", file, err, cause)
		}
	}
}

func TestDatesHaveOneReadingOrNone(t *testing.T) {
	for want, cells := range map[string][]string{
		"2024-03-15 00:00:00": {"2024-03-15", "2024/3/15", "15/03/2024", "3/15/2024", "15.03.2024", "15-Mar-2024", "March 15, 2024"},
		"2024-03-15 14:05:00": {"3/15/2024 2:05\u202fpm", "2024-03-15 14:05:00 UTC", "2024-03-15 16:05:00.5+02", "Fri, 15 Mar 2024 09:05:00 -0500"},
		"2024-02-02 00:00:00": {"02/02/2024"},
		"0001-01-01 00:00:00": {"", "01/02/2024", "15/03/24", "45366", "2024-02-30", "2024-03-15 14:05 CST"},
	} {
		for _, cell := range cells {
			if got := parseDate(cell).Format(time.DateTime); got != want {
				t.Errorf("%q is read as %s, want %s", cell, got, want)
			}
		}
	}
}

func TestNoRowIsDroppedSilently(t *testing.T) {
	testbed.Property(t, func(t *rapid.T) {
		separator := rapid.SampledFrom(strings.Split(separators, "")).Draw(t, "separator")
		end := rapid.SampledFrom([]string{"\n", "\r", "\r\n"}).Draw(t, "end")
		file := "email" + separator + "note" + end
		var want, got []int
		for i := range rapid.IntRange(1, 12).Draw(t, "rows") {
			address := rapid.SampledFrom([]string{"a@x.test", `"a@x.test"`, `"a@x.test`, " Ana <a@x.test>"}).Draw(t, "address")
			note := rapid.SampledFrom([]string{"", "x", `"x`, `x"`, `"x"`, `"`, `""x`}).Draw(t, "note")
			file += address + separator + note + end
			want = append(want, i+2)
		}
		rows, problems, err := Read([]byte(file))
		for _, row := range rows {
			got = append(got, row.Line)
		}
		for _, problem := range problems {
			got = append(got, problem.Line)
		}
		if slices.Sort(got); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%q accounts for lines %v, want %v (error: %v)", file, got, want, err)
		}
	})
}
