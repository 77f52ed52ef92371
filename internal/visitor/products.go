package visitor

import "regexp"

// In each table the first match counts.

var re = regexp.MustCompile

var proxies = []product{
	{re(`GoogleImageProxy`), "Gmail", "Google", WebMail},
	// Gmail fetches ahead for a user who is signed in, under the name of a browser of 2015.
	{re(`Chrome/42\.0\.2311\.135 Safari/537\.36 Edge/12\.246 Mozilla/5\.0$`), "Gmail", "Google", WebMail},
	{re(`YahooMailProxy`), "Yahoo Mail", "Yahoo", WebMail},
	// Mail Privacy Protection says no more than this, on every kind of device.
	{re(`^Mozilla/5\.0$`), "Apple Mail", "Apple", Unknown},
}

var scanners = re(`(?i)` +
	`barracuda|proofpoint|mimecast|ironport|symantec|sophos|trend ?micro|forcepoint|fortimail|fireeye|zscaler|safelinks|` +
	`bot[/-]|crawler|spider|scanner|headless|phantomjs|facebookexternalhit|bingpreview|skypeuripreview|\+https?://|` +
	`^(?:curl|wget|python|go-http-client|java|apache-httpclient|okhttp|axios|node|undici|libwww-perl|ruby|guzzlehttp|postman)`)

// mailPrograms with no platform take that of the system.
var mailPrograms = []product{
	{re(`Outlook-(?:iOS|Android)`), "Outlook", "Microsoft", Mobile},
	{re(`Microsoft Outlook (\d+)|MSOffice (\d+)|ms-office|MacOutlook/(\d+)|OneOutlook/`), "Outlook", "Microsoft", Desktop},
	{re(`Thunderbird/(\d+)`), "Thunderbird", "Mozilla", Desktop},
	// Apple Mail is WebKit with no browser's name after it.
	{re(`^Mozilla/5\.0 \((?:Macintosh|iPhone|iPad)[^)]*\) AppleWebKit/[\d.]+ \(KHTML, like Gecko\)(?: Mobile/\w+)?$`), "Apple Mail", "Apple", ""},
}

// systems have no version where browsers have frozen theirs.
var systems = []product{
	{re(`Android`), "Android", "Google", Mobile},
	{re(`iPhone|iPad|iPod|\biOS\b`), "iOS", "Apple", Mobile},
	{re(`Windows`), "Windows", "Microsoft", Desktop},
	{re(`Macintosh|Mac OS X|MacOutlook`), "macOS", "Apple", Desktop},
	{re(`\bCrOS\b`), "ChromeOS", "Google", Desktop},
	{re(`Linux`), "Linux", "", Desktop},
	{re(`(?:Free|Open|Net)BSD`), "BSD", "", Desktop},
}
