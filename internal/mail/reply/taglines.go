package reply

// What programs and servers write below a message, as alternatives of regular
// expressions in the form that normal gives.

// sentFrom opens a tagline that goes on to name a device.
const sentFrom = `sent (?:from|via|with|using|on)|envoyée? (?:de|depuis|à partir|avec|via)|gesendet (?:von|mit|über|aus)|` +
	`enviad[oa] (?:desde|de|do|da|a partir|con|com|pelo|via)|inviato (?:da|dal|con)|` +
	`(?:verstuurd|verzonden) (?:vanaf|vanuit|met|via|van)|skickat (?:från|med)|sendt (?:fra|med)|lähetetty|` +
	`wysłan[eo] (?:z|ze)|odesláno z|odoslané z|trimis de pe|отправлено (?:с|из)|(?:надіслано|відправлено) (?:з|із)|στάλθηκε από`

// devices are the makes, programs and plain words for them that taglines name.
const devices = `i(?:phone|pad|pod)\pL*|ios|android\pL*|blackberry|samsung|galaxy|huawei|xperia|pixel|nokia|htc|` +
	`windows|outlook|gmail|yahoo!?|aol|proton ?mail|mailbox|mailspring|sparrow|airmail|spark|superhuman|bluemail|k-9|nine|` +
	`(?:smart|cell)?phone|mobile|tablet|device|téléphone|tablette|handy|móvil|teléfono|celular|telemóvel|` +
	`cellulare|telefo\pL+|mobil|телефона|смартфона|mail\.ru|яндекс\.почты`

// deviceDetail is a word that may follow the device. Any other makes the line a sentence.
const deviceDetail = `(?:` + devices + `|\S*\d\S*|mail|e-?mail|app|secure|wireless|touch|pro|mini|air|note|tab|lte|network|` +
	`for|on|the|pour|für|para|per|voor|för|dla|для|μου|verizon|sprint|at&t|t-mobile)`

const wholeTaglines = `(?:get|obtenir|télécharge[rz]|obtener|obter|baixar|scarica|ottieni|hämta|hent|få|last ned|pobierz|uzyskaj|скачать|скачайте|获取|取得) ?` +
	`(?:o |aplikację |program )?(?:outlook|bluemail|typeapp) \pL+ (?:ios|android|mac)|` +
	`outlook \pL+ (?:ios|android) ?(?:herunterladen|beziehen|downloaden|を取得|を入手)|` +
	`von (?:meinem|meiner|unterwegs|samsung|outlook|yahoo)(?: \S+){0,4} gesendet|diese nachricht wurde von meinem .{1,60} gesendet|` +
	`(?:发自|發自|来自|來自)(?:我的)? ?(?:iphone|ipad|(?:华为|小米|魅族|荣耀|android ?)?手[机機]|网易邮箱大师|qq邮箱)|` +
	`[从從]我的 ?\S{1,20} ?(?:发送|傳送)|(?:iphone|ipad|android|スマートフォン|携帯) ?から送信|` +
	`\S+ (?:gönderildi|küldve)|나의 \S+에서 보냄`

// apologies may follow a tagline.
const apologies = `(?:so )?(?:please )?(?:excuse|forgive|pardon)|sorry for|apologies for|veuillez excuser`

// footers open the notices of mailing lists, virus scanners and legal departments.
const footers = `you received this message because you are subscribed|` +
	`to unsubscribe(?: from this (?:list|group))?[,:] (?:e-?mail|send)|` +
	`this (?:e-?mail|message) has been (?:checked|scanned) for viruses|` +
	`confidentiality (?:notice|note|statement) ?(?::|$)|` +
	`(?:(?:disclaimer|notice|important): )?(?:the information (?:contained )?in )?this (?:e-?mail|message|communication)` +
	`(?: message)?,? \(?(?:and|including) (?:any|all|its) (?:files|attachments).*(?:confidential|intended)|` +
	`the information (?:contained |transmitted )?in this (?:e-?mail|message|communication).*(?:confidential|privileged)|` +
	`diese e-mail (?:enthält vertrauliche|kann vertrauliche|wurde von .* auf viren)|` +
	`ce (?:message|courriel) et (?:toutes )?(?:les|ses) pièces jointes.*(?:confiden|établis)|` +
	`este (?:mensaje|correo)(?: electrónico)? y (?:sus|los) .*adjuntos.*(?:confiden|exclusiva)|` +
	`le informazioni contenute in quest[oa] (?:messaggio|e-?mail|comunicazione).*(?:riservate|allegati)`
