package reply

// What mail programs write around history, in the form that normal gives.
// The constants are alternatives of regular expressions.

// prepositions come before the date of an attribution.
const prepositions = `on|at|le|am|el|il|il giorno|in data|em|no dia|às|op|den|på|w dniu|dnia|dne|dňa|` +
	`pe|în|la|a|в|у|на|στις|την|in a message dated|in einer email vom|dans un e-mail daté du`

// weekdays open an attribution in Gmail, Mail.ru and Yandex.
const weekdays = `(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tue|wed|thu|fri|sat|sun|` +
	`(?:man|mån|tirs|tis|ons|tors|fre|lør|lör|søn|sön)(?:dag)?|tir|tor|ma|ti|ke|to|pe|la|su|` +
	`pon|wt|śr|czw|pt|sob|niedz|po|út|st|čt|pá|so|ne|` +
	`понедельник|вторник|среда|четверг|пятница|суббота|воскресенье`

// verbs mean "wrote".
const verbs = `wrote|writes|has written|a écrit|écrivait|schrieb|schreibt|geschrieben|` +
	`escribió|escribiu|escreveu|va escriure|ha escrit|ha scritto|scrisse|schreef|geschreven|` +
	`skrev|skreiv|skriver|skrifaði|kirjoitti|kirjutas|rakstīja|rašė|` +
	`pisze|napisa[łl]a?(?:\(-?a\)|/-?a)?|napsala?(?:\(a\))?|napísala?(?:\(a\))?|napisao|írta|a scris|` +
	`(?:на)?писал[аи]?(?:\(а\))?|пишет|пише|написав(?:\(ла\))?|написа|έγραψε|yazdı`

// unspacedVerbs need no space before them.
const unspacedVerbs = `写道|寫道|書きました|のメッセージ|のメール|작성`

// sourceLeads introduce the writer without a verb, as Horde and mutt do.
const sourceLeads = `quoting|zitat von|citando|citeren|citerar|siterer|cytowanie|цитирую|selon|missatge de|\pL+ <\S+>`

// banners count only between dashes or the like.
const banners = `(?:original|forwarded|reply|previous) (?:message|e-?mail)(?: follows)?|original|forwarded (?:message from|by) .*|` +
	`(?:message|mail|e-mail|courriel) (?:d['’]origine|original|transféré|initial)|` +
	`(?:ursprüngliche|weitergeleitete|originale?)[ -]?(?:nachricht|mitteilung)|` +
	`mensaje (?:original|reenviado)|mensagem (?:original|encaminhada|reencaminhada)|missatge original|` +
	`messaggio (?:originale|inoltrato)|(?:oorspronkelijke?|origineel|doorgestuurd) bericht|` +
	`(?:ursprungligt |original|vidarebefordrat )meddelande|(?:oprindelig|original|videresendt) (?:meddelelse|besked)|` +
	`(?:opprinnelig |original ?|videresendt )melding|(?:alkuperäinen|välitetty) viesti|` +
	`(?:oryginalna|przekazana) wiadomość|wiadomość (?:oryginalna|przekazana)|` +
	`(?:původní|přeposlaná) (?:zpráva|e-mail)|pôvodná správa|eredeti üzenet|mesaj original|` +
	`(?:исходное|пересылаемое|пересланное|перенаправленное) сообщение|(?:вихідне|оригінальне|переслане) повідомлення|` +
	`αρχικό μήνυμα|(?:orijinal|özgün) (?:mesaj|ileti)|` +
	`原始[邮郵]件|[邮郵]件原件|回复的原邮件|转发(?:的)?邮件(?:信息)?|轉寄(?:的)?郵件|元のメッセージ|オリジナルメッセージ|転送(?:された)?メッセージ|원본 (?:메일|메시지)`

// forwardNotices are Apple Mail's, and end in a colon.
const forwardNotices = `begin forwarded message|début du message (?:réexpédié|transféré)|` +
	`anfang der weitergeleiteten (?:nachricht|e[-‑]mail)|inicio del mensaje reenviado|` +
	`inizio (?:del )?messaggio inoltrato|início da mensagem (?:re)?encaminhada|begin doorgestuurd bericht|` +
	`vidarebefordrat (?:brev|mejl)|start på videresendt besked|videresendt melding|początek przekazywanej wiadomości|` +
	`начало переадресованного сообщения|下面是被转发的邮件|転送されたメッセージ`

// replyMarks are what help desks put at the top of the mail that is answered.
const replyMarks = `(?:please )?(?:type your reply|write your reply|reply|write) above this line`

// fieldNames are plain words, not patterns.
var fieldNames = map[field]string{
	fieldFrom: "from|de|von|da|van|från|fra|frá|lähettäjä|od|nadawca|feladó|de la|expéditeur|absender|mittente|remitente|" +
		"от|от кого|від|від кого|από|kimden|gönderen|发件人|寄件者|寄件人|發件人|差出人|送信者|送信元|보낸 사람",
	fieldSent: "sent|envoyé|envoyé le|gesendet|gesendet am|enviado|enviado el|enviada|enviada em|enviado em|enviat|inviato|" +
		"verzonden|verstuurd|skickat|sendt|lähetetty|wysłano|wysłane|odesláno|odoslané|elküldve|küldve|trimis|" +
		"отправлено|надіслано|відправлено|στάλθηκε|gönderildi|发送时间|已发送|寄件日期|傳送時間|已傳送|送信日時|보낸 날짜",
	fieldDate: "date|datum|fecha|data|dato|päiväys|päivämäärä|dátum|dată|дата|ημερομηνία|tarih|日期|时间|時間|日付|日時|날짜",
	fieldTo: "to|à|a|pour|an|para|per|aan|till|til|vastaanottaja|do|adresat|komu|címzett|către|кому|προς|kime|" +
		"收件人|收件者|宛先|받는 사람",
	fieldSubject: "subject|objet|sujet|betreff|asunto|assunto|assumpte|oggetto|onderwerp|ämne|emne|aihe|temat|předmět|predmet|" +
		"tárgy|subiect|тема|θέμα|konu|主题|主題|主旨|件名|제목",
	fieldOther: "cc|bcc|cci|cco|reply-to|répondre à|antwort an|responder a|importance|wichtigkeit|attachments|" +
		"copie|kopie|kopia|kopi|kopio|dw|копия|копія|抄送|副本",
}
