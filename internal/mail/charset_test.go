package mail

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/htmlindex"
)

func encodeIn(t tester, charset, text string) string {
	t.Helper()
	e, err := htmlindex.Get(charset)
	noError(t, err)
	encoded, err := e.NewEncoder().String(text)
	noError(t, err)
	return encoded
}

var (
	japaneseLines = []string{"お世話になっております。明日の会議は十時からです。", "見積書を送ります", "テストメール", "Re: 注文の確認について"}
	russianLines  = []string{"Добрый день! Высылаю счёт за прошлый месяц.", "Привет", "Re: договор аренды", "ВАЖНОЕ СООБЩЕНИЕ"}

	linesByCharset = map[string][]string{
		"shift_jis": japaneseLines, "euc-jp": japaneseLines, "iso-2022-jp": japaneseLines,
		"koi8-r": russianLines, "windows-1251": russianLines,
		"euc-kr": {"안녕하세요. 지난달 청구서를 보내 드립니다.", "회의 자료", "Re: 주문 확인"},
		"gbk":    {"您好，附件是上个月的发票，请查收。", "会议通知", "Re: 订单确认"},
		"big5":   {"您好，附件是上個月的發票，請查收。", "會議通知", "Re: 訂單確認"},
		"windows-1252": {
			"Viele Grüße aus Köln", "Ärger", "Voilà, c’est déjà prêt à 5 €", "Informação não disponível", "¿Qué tal?",
			"Hyvää päivää", "It’s “fine”", "£5", "Þú ert góður", "«\u00a0Été\u00a0»",
		},
		"utf-8": {"Bücher", "会议通知", "Привет 🙂"},
	}
)

func TestParseFindsAMissingOrWrongCharset(t *testing.T) {
	for charset, lines := range linesByCharset {
		for _, want := range lines {
			raw := encodeIn(t, charset, want)
			for _, label := range []string{"", "us-ascii", "utf-8", "unknown-8bit", charset} {
				p := parse(t, "Subject: "+raw+"\r\n"+part("text/plain; charset="+label, "8bit", raw))
				if subject := DecodeText(p.Header.Get("Subject")); p.Text != want || subject != want {
					t.Errorf("%q in %s labelled %q gave the text %q and the subject %q", want, charset, label, p.Text, subject)
				}
			}
		}
	}
}

func TestParseReadsLabelsAsSendersMeanThem(t *testing.T) {
	for _, c := range []struct{ label, charset, text string }{
		{"iso-8859-1", "windows-1252", "5 € – “net”"},
		{"iso-8859-1", "windows-1252", "áéíóú"},
		{"iso-8859-1", "windows-1252", "äöüß ÄÖÜ áéíóú àèìòù âêîôû ñç æøå"},
		{"iso-8859-1", "utf-8", "Bücher"},
		{"iso-8859-1", "windows-1251", russianLines[0]},
		{"iso-8859-1", "gbk", "您好，附件是上个月的发票"},
		{"iso-8859-2", "iso-8859-2", "Zażółć gęślą"},
		{"CP-1250", "windows-1250", "Příliš žluťoučký"},
		{"gb2312", "gb18030", "喆𠀀"},
		{"gb2312", "gbk", "目录"},
		{"gb2312", "utf-8", "会议通知"},
		{"ks_c_5601-1987", "euc-kr", "똠방각하"},
		{"cp932", "shift_jis", "①髙"},
		{"iso-2022-jp", "shift_jis", japaneseLines[0]},
		{"euc-jp", "shift_jis", japaneseLines[0]},
		{"iso-8859-1", "utf-16be", "\ufeffBücher"},
		{"utf-8", "utf-8", "\ufeffBücher"},
		{"utf-16le", "utf-16le", "Bücher"},
		{"utf-16", "utf-8", "Bücher"},
	} {
		got := parse(t, part("text/plain; charset="+c.label, "8bit", encodeIn(t, c.charset, c.text))).Text
		if got != strings.TrimPrefix(c.text, "\ufeff") {
			t.Errorf("%q in %s labelled %s gave %q", c.text, c.charset, c.label, got)
		}
	}
}

func TestToUTF8(t *testing.T) {
	for _, c := range []struct{ label, raw, want string }{
		{"unicode-1-1-utf-7", "B+APw-cher 1 +- 1 +ZeVnLA.", "Bücher 1 + 1 日本."},
		{"iso-2022-kr", "\x1b$)Ca \x0e\x30\x21\x0f b", "a 가 b"},
		{"hz-gb-2312", "~{VPND~}", "中文"},
		{"utf-8", "Grüße, caf\xe9 ouvert", "Grüße, café ouvert"},
		{"latin1", "Grüße, caf\xe9 ouvert", "Grüße, café ouvert"},
		{"utf-8", "日本語\xe3\x81", "日本語\ufffd"},
	} {
		same(t, c.raw, toUTF8([]byte(c.raw), c.label), c.want)
	}
}

func TestParseFallsBackOnTheCharsetInAPage(t *testing.T) {
	const page = `<meta http-equiv="Content-Type" content="text/html; charset=iso-8859-7">Καλημέρα`
	same(t, "no label", parse(t, part("text/html", "8bit", encodeIn(t, "iso-8859-7", page))).HTML, page)
	same(t, "converted", parse(t, part("text/html", "8bit", page)).HTML, page)
}

func TestParseReadsRawHeadersInTheCharsetOfTheBody(t *testing.T) {
	raw := "From: Łucja <l@example.test>\r\n" +
		mixed("b", part("text/plain; charset=iso-8859-2", "7bit", "a"), part(`image/png; name="żółć.png"`, "7bit", "PNG"))
	p := parse(t, encodeIn(t, "iso-8859-2", raw))
	same(t, "name", p.Header.Addresses("From")[0].Name, "Łucja")
	same(t, "file", p.Attachments[0].Filename, "żółć.png")
}

func TestDecodeTextReadsLooseWords(t *testing.T) {
	for value, want := range map[string]string{
		"=?utf-8?q?B=C3?= =?UTF-8?b?vGNoZXI?=":                          "Bücher",
		"Re:=?latin1?Q?B=FC?==?utf-8?Q?cher?=!":                         "Re:Bücher!",
		"=?utf-8*de?q?wie geht's??= gut":                                "wie geht's? gut",
		"=?nonsense?q?B=FCcher?= und =?utf-8?q??=mehr":                  "Bücher und mehr",
		"=?iso-2022-jp?B?GyRCJCIbKEI=?= =?iso-2022-jp?B?GyRCJCQbKEI=?=": "あい",
		"=?utf-8?x?a?= 1=?2":                                            "=?utf-8?x?a?= 1=?2",
	} {
		same(t, value, DecodeText(value), want)
	}
}
