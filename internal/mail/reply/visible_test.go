package reply

import (
	"strings"
	"testing"
)

func checkVisible(t *testing.T, text, want string) {
	t.Helper()
	if got := Visible(text); got != want {
		t.Errorf("Visible(%q)\n got %q\nwant %q", text, got, want)
	}
}

func TestHistoryGoesWithOrWithoutQuoteMarks(t *testing.T) {
	for _, introduction := range []string{
		"On Tue, Mar 4, 2025 at 9:15 AM Ana Ruiz <ana@example.test> wrote:",
		"On Tue, Mar 4, 2025 at 9:15\u202fAM Ana Ruiz of the Accounts Office <\nana@example.test> wrote:",
		"On Tuesday, March 4, 2025, 09:15:02 AM GMT+1, Ana\nRuiz <ana@example.test>\nwrote:",
		"In a message dated 3/4/2025 9:15:02 A.M. Eastern Time,\nana@example.test writes:",
		"Ana Ruiz/Sales wrote on 04/03/2025 09:15:02:",
		"Am 04.03.25 um 09:15 schrieb Ana Ruiz:",
		"Ana Ruiz <ana@example.test> hat am 4. März 2025 um 09:15 geschrieben:",
		"Le mar. 4 mars 2025 à 09:15, Ana <ana@example.test> a\nécrit\u00a0:",
		"El mar, 4 mar 2025 a las 9:15, Ana (<ana@example.test>) escribió:",
		"Il giorno mar 4 mar 2025 alle ore 09:15 Ana <ana@example.test> ha scritto:",
		"Op 4 mrt. 2025 om 09:15 heeft Ana <ana@example.test> het volgende geschreven:",
		"tis 4 mars 2025 kl. 09:15 skrev Ana <ana@example.test>:",
		"Ana <ana@example.test> kirjoitti 4.3.2025 kello 9.15:",
		"wt., 4 mar 2025 o 09:15 Ana <ana@example.test> napisał(a):",
		"Ana <ana@example.test> ezt írta (időpont: 2025. márc. 4., K, 9:15):",
		"04.03.2025, 09:15, \"Ана\" <ana@example.test>:",
		"Στις Τρί 4 Μαρ 2025 στις 9:15 π.μ., ο/η Ana <ana@example.test> έγραψε:",
		"Ana <ana@example.test> 于2025年3月4日周二 09:15写道：",
		"在 2025-03-04 09:15:02，\"Ana\" <ana@example.test> 写道：",
		"2025年3月4日(火) 9:15 Ana <ana@example.test>:",
		"2025/03/04 9:15、Ana <ana@example.test>のメール:",
		"-----Ursprüngliche Nachricht-----",
		"------------------ 原始邮件 ------------------",
		"Begin forwarded message:",
		"________________________________\nDe : Ana\nEnvoyé : mardi 4 mars\nÀ : Bo\nObjet : Facture",
		"From: Ana\n\nSent: Tuesday\n\nTo: Bo\n\nSubject: Invoice",
		"差出人: Ana\n送信日時: 2025年3月4日 9:15\n宛先: Bo\n件名: 請求書",
		"发件人：Ana\n发送时间：2025年3月4日\n收件人：Bo\n主　题：发票",
	} {
		for _, history := range []string{"> Is it paid?", "Is it paid?"} {
			checkVisible(t, "It is paid.\n\n"+introduction+"\n\n"+history, "It is paid.")
			checkVisible(t, "Paid at 10:30\n"+introduction+"\n"+history, "Paid at 10:30")
		}
	}
}

func TestAQuotationConfirmsAShortAttribution(t *testing.T) {
	for _, attribution := range []string{
		"Ana Ruiz wrote:",
		"Quoting Ana <ana@example.test>:",
		"2025/3/4 Ana <ana@example.test>",
		"* Ana <ana@example.test> [2025-03-04 09:15]:",
		"Anaさんは書きました:",
	} {
		checkVisible(t, "It is paid.\n\n"+attribution+"\n> Is it paid?", "It is paid.")
	}
}

func TestSignaturesGo(t *testing.T) {
	for _, signature := range []string{
		"-- \nAna Ruiz\nAll of our parcels travel by bicycle.",
		"--\nAna Ruiz\nAccounts",
		"________\nAna Ruiz\nana@example.test",
		"______\nbilling mailing list\nbilling@example.test",
		"Sent from my iPad",
		"Sent from my phone, please excuse typos",
		"Sent from Mail<https://example.test/mail> for Windows 10",
		"Sent from my Fairphone 5",
		"Get Outlook for Android<https://example.test/outlook>",
		"Von meinem iPhone gesendet",
		"Envoyé de mon iPhone",
		"Отправлено с iPhone",
		"发自我的iPhone",
		"iPhoneから送信",
		"This email and any attachments are confidential.\nDelete it if it is not for you.",
	} {
		checkVisible(t, "It is paid.\n\n"+signature, "It is paid.")
		checkVisible(t, "It is paid.\n\n> Is it paid?\n\n"+signature, "It is paid.")
	}
}

func TestTheAuthorsWordsStay(t *testing.T) {
	for _, words := range []string{
		"Regards,\nAna",
		"On Monday at 10:30 the server wrote:\ndisk full",
		"The job wrote this on 2025-03-04 at 10:30:\ndisk full",
		"I wrote to bo@example.test on 4 March 2025 and got this:\nmailbox full",
		"My manager wrote:\nplease refund it",
		"From: Lisbon\nTo: Porto\nDate: 4 March\n\nTwo seats, please.",
		"Sent from my bank on Tuesday.\nHas it come?",
		"Sent from my phone yesterday, but it never came.",
		"Steps\n-----\nOpen https://example.test and press Pay.",
		"--\nThere is one more thing that I need from you.",
		"Our mailing list\nis down again",
		"SQL> select 1;",
		">From now on, write to Bo.",
		"> Which colour?\nblue\n> Which size?\nlarge",
	} {
		checkVisible(t, "Hello\n\n"+words, "Hello\n\n"+words)
	}
}

func TestWhereTheReplyIs(t *testing.T) {
	const attribution = "On 4 Mar 2025, at 09:15, Ana wrote:\n"
	long := "> " + strings.Repeat("word ", 14)
	for name, c := range map[string]struct{ text, want string }{
		"below":                  {attribution + "> Paid?\n\nYes.", "Yes."},
		"below Apple's":          {"Sent from my iPhone\n\n> " + attribution + "> Paid?\n\nYes.", "Yes."},
		"between":                {attribution + "> Paid?\nYes.\n> When?\nToday.\n> Bye", "> Paid?\nYes.\n> When?\nToday."},
		"below a signature":      {"Hi\n-- \nBo\n\n" + attribution + "> Paid?\nYes.", "Hi\n> Paid?\nYes."},
		"in a postscript":        {"Yes.\nSent from my iPhone\nPS: call me", "Yes.\nPS: call me"},
		"above broken lines":     {"Yes.\n" + long + "\nand more\n> Bye", "Yes."},
		"above bars":             {"Yes.\n2025/3/4 Ana <ana@example.test>\n| Paid?", "Yes."},
		"above a long quotation": {"Yes.\n" + strings.Repeat("> Paid?\n", maxExamined) + "-- \nBo", "Yes."},
		"forwarded":              {"--- Forwarded message ---\nFrom: ana@example.test\nDate: today\n\nPaid?", "Paid?"},
		"nowhere":                {attribution + "> Paid?", ""},
		"empty":                  {" \n\n", ""},
	} {
		t.Run(name, func(t *testing.T) { checkVisible(t, c.text, c.want) })
	}
}

func TestTextBeyondTheSearchIsKept(t *testing.T) {
	text := strings.Repeat("one more row\n", maxExamined/10) + "Sent from my iPad"
	if got := Visible(text + "\n> Rows?"); got != text {
		t.Errorf("got %d bytes, want all %d above the quotation", len(got), len(text))
	}
}
