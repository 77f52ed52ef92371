package visitor

import "regexp"

// In each table the first match counts.

var re = regexp.MustCompile

var proxies = []product{
	{re(`GoogleImageProxy`), "Gmail", "Google", WebMail},
	// Gmail fetches ahead for a user who is signed in, under the name of a browser of 2015.
	{re(`Chrome/42\.0\.2311\.135 Safari/537\.36 Edge/12\.246 Mozilla/5\.0$`), "Gmail", "Google", WebMail},
	{re(`YahooMailProxy`), "Yahoo Mail", "Yahoo", WebMail},
	{re(`FastmailUA`), "Fastmail", "Fastmail", WebMail},
	{re(`hey\.com/imageproxy`), "HEY", "37signals", WebMail},
	{re(`SeznamEmailProxy`), "Seznam Email", "Seznam", WebMail},
	{re(`(?i)image ?proxy`), "", "", WebMail},
	// Mail Privacy Protection says no more than this, on every kind of device.
	{re(`^Mozilla/5\.0$`), "Apple Mail", "Apple", Unknown},
}

// scanners own up to what they are. Many others pass for a browser, and cannot be told from one here.
var scanners = re(`(?i)` +
	`barracuda|proofpoint|mimecast|ironport|symantec|sophos|trend ?micro|forcepoint|fortimail|fireeye|zscaler|safelinks|` +
	`bot/|crawler|spider|scanner|headless|phantomjs|facebookexternalhit|bingpreview|skypeuripreview|existence discovery|\+https?://|` +
	`^(?:curl|wget|python|go-http-client|java|apache-httpclient|okhttp|axios|node|undici|libwww-perl|ruby|guzzlehttp|postman)`)

// mailPrograms with no platform take that of the system.
var mailPrograms = []product{
	{re(`Outlook-(?:iOS|Android)`), "Outlook", "Microsoft", Mobile},
	{re(`Microsoft Outlook (\d{1,4})|ms-office(?:; MSOffice (\d{1,4}))?|MacOutlook/(\d{1,4})|OneOutlook/`), "Outlook", "Microsoft", Desktop},
	{re(`Thunderbird/(\d{1,4})`), "Thunderbird", "Mozilla", Desktop},
	{re(`Lotus-Notes/(\d{1,4})`), "Notes", "HCL", Desktop},
	// Apple Mail is WebKit with no browser's name after it.
	{re(`^Mozilla/5\.0 \((?:Macintosh|iPhone|iPad)[^)]*\) AppleWebKit/[\d.]+ \(KHTML, like Gecko\)(?: Mobile/\w+)?$`), "Apple Mail", "Apple", ""},
}

// systems have no versions, because browsers have frozen most of those that they report.
var systems = []product{
	{re(`Android`), "Android", "Google", Mobile},
	{re(`iPhone|iPad|iPod|\biOS\b`), "iOS", "Apple", Mobile},
	{re(`Windows`), "Windows", "Microsoft", Desktop},
	{re(`Macintosh|Mac OS X|MacOutlook`), "macOS", "Apple", Desktop},
	{re(`\bCrOS\b`), "ChromeOS", "Google", Desktop},
	{re(`Linux`), "Linux", "", Desktop},
	{re(`(?:Free|Open|Net)BSD`), "BSD", "", Desktop},
}
