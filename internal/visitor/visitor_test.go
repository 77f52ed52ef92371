package visitor

import (
	"encoding/json"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/maxmind/mmdbwriter/mmdbtype"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/testbed"
)

const (
	blink   = " AppleWebKit/537.36 (KHTML, like Gecko) "
	webKit  = " AppleWebKit/605.1.15 (KHTML, like Gecko)"
	windows = "Mozilla/5.0 (Windows NT 10.0; Win64; x64)"
	mac     = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7)"
	iPhone  = "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X)"
	chrome  = windows + blink + "Chrome/140.0.0.0 Safari/537.36"
)

var loopback = netip.MustParseAddr("127.0.0.1")

func open(t *testing.T, file string) *Describer {
	t.Helper()
	d, err := Open(file)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	})
	return d
}

func TestUserAgents(t *testing.T) {
	d := open(t, "")
	for want, agents := range map[string][]string{ // platform, client, system and machine
		"Desktop,Chrome 140,Windows,":    {chrome},
		"Desktop,Edge 140,Windows,":      {chrome + " Edg/140.0.0.0"},
		"Desktop,Safari 26,macOS,":       {mac + webKit + " Version/26.0 Safari/605.1.15"},
		"Mobile,Safari 17,iOS,":          {iPhone + webKit + " Version/17.5 Mobile/15E148 Safari/604.1"},
		"Mobile,Chrome 120,Android,":     {"Mozilla/5.0 (Linux; Android 9; CUBOT X19)" + blink + "Chrome/120.0.0.0 Mobile Safari/537.36"},
		"Desktop,Firefox 128,Linux,":     {"Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"},
		"Desktop,Thunderbird 128,Linux,": {"Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Thunderbird/128.3.0"},
		"Desktop,Apple Mail,macOS,":      {mac + webKit},
		"Mobile,Apple Mail,iOS,":         {iPhone + webKit + " Mobile/15E148"},
		"Desktop,Outlook 16,Windows,":    {"Microsoft Office/16.0 (Windows NT 10.0; Microsoft Outlook 16.0.17928; Pro)"},
		"Desktop,Outlook 16,,":           {"Mozilla/4.0 (compatible; ms-office; MSOffice 16)"},
		"Desktop,Outlook,Windows,":       {chrome + " Edg/140.0.0.0 OneOutlook/1.2026.317.100"},
		"Mobile,Outlook,iOS,":            {"Outlook-iOS/709.2226530.prod.iphone (3.24.1)"},
		"Mobile,Outlook,Android,":        {"Outlook-Android/2.0"},
		"Desktop,Notes 6,Windows,":       {"Mozilla/4.0 (compatible; Lotus-Notes/6.0; Windows-NT)"},
		"Unknown,Apple Mail,,proxy":      {"Mozilla/5.0"},
		"WebMail,Yahoo Mail,,proxy":      {"YahooMailProxy; https://senders.yahooinc.com/mail-proxy-servers"},
		"WebMail,HEY,,proxy":             {"hey.com/imageproxy " + chrome},
		"WebMail,Fastmail,,proxy":        {"FastmailUA/1.0"},
		"WebMail,Seznam Email,,proxy":    {"Mozilla/5.0 SeznamEmailProxy/1.0.5"},
		"WebMail,,,proxy":                {"Mozilla/5.0 (Windows NT 5.1; rv:11.0) Gecko Firefox/11.0 (via WP.pl WPImageProxy)"},
		"WebMail,Gmail,,proxy": {
			"Mozilla/5.0 (Windows NT 5.1; rv:11.0) Gecko Firefox/11.0 (via ggpht.com GoogleImageProxy)",
			windows + blink + "Chrome/42.0.2311.135 Safari/537.36 Edge/12.246 Mozilla/5.0",
		},
		"Unknown,,,scanner": {
			"Barracuda Sentinel (EE)", "Microsoft Office Existence Discovery", "Mozilla/5.0 (compatible; Googlebot/2.1)", "WhatsApp/2.23.20.0",
			"Slackbot-LinkExpanding 1.0 (+https://api.slack.com/robots)", windows + blink + "HeadlessChrome/140.0.0.0 Safari/537.36",
			"curl/8.5.0", "python-requests/2.32.3", "Go-http-client/1.1", "Java/17.0.2", "node",
		},
		"Unknown,,,": {"", " ", "something new"},
	} {
		for _, agent := range agents {
			v := d.Describe(agent, loopback)
			if got := strings.Join([]string{v.Platform, v.Client.Name, v.OS.Name, v.Machine}, ","); got != want || v.Geo != (Geo{}) {
				t.Errorf("%q is %s in %v, want %s", agent, got, v.Geo, want)
			}
		}
	}
}

func TestAnyUserAgentGivesAPlatformAndShortCleanNames(t *testing.T) {
	pieces := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{
		chrome, iPhone, "Thunderbird/", "Chrome/", "MSOffice ", strings.Repeat("9", 90), "\xff", "(", ".",
	}))
	testbed.Property(t, func(t *rapid.T) {
		v := new(Describer).Describe(strings.Join(rapid.SliceOf(pieces).Draw(t, "agent"), ""), netip.Addr{})
		if !slices.Contains([]string{WebMail, Desktop, Mobile, Unknown}, v.Platform) || len(v.Client.Name) > 60 || !utf8.ValidString(v.Client.Name) {
			t.Fatalf("got %+v", v)
		}
	})
}

func TestWhatIsStored(t *testing.T) {
	got, err := json.Marshal(open(t, testbed.GeoFile(t)).Describe(chrome, loopback))
	want := `{"platform":"Desktop","client":{"name":"Chrome 140","company":"Google","family":"Chrome"},` +
		`"os":{"name":"Windows","company":"Microsoft","family":"Windows"},"geo":{"country_code":"PT","country":"Portugal",` +
		`"region_code":"11","region":"Lisbon","city":"Lisbon","zip":"1100-148","coords":"38.7223,-9.1393"}}`
	if err != nil || string(got) != want {
		t.Errorf("got %s (%v)", got, err)
	}
}

func TestACountryFile(t *testing.T) {
	d := open(t, testbed.GeoFileOf(t, "DBIP-Country-Lite", mmdbtype.Map{"country": mmdbtype.Map{"iso_code": mmdbtype.String("PT")}}))
	for ip, want := range map[netip.Addr]Geo{
		loopback:                                {CountryCode: "PT"},
		netip.MustParseAddr("::ffff:127.9.9.9"): {CountryCode: "PT"},
		netip.MustParseAddr("192.0.2.1"):        {},
		netip.MustParseAddr("fe80::1%eth0"):     {},
		{}:                                      {},
	} {
		if got := d.Describe("", ip).Geo; got != want {
			t.Errorf("%v is in %+v, want %+v", ip, got, want)
		}
	}
}

func TestAWrongFileIsExplained(t *testing.T) {
	dir := t.TempDir()
	save := func(name string, content []byte) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	good, err := os.ReadFile(testbed.GeoFile(t))
	if err != nil {
		t.Fatal(err)
	}
	networks := testbed.GeoFileOf(t, "GeoLite2-ASN", mmdbtype.Map{"autonomous_system_number": mmdbtype.Uint32(64496)})
	for file, want := range map[string]string{
		filepath.Join(dir, "missing.mmdb"):      "does not exist; name a City or Country database",
		dir:                                     "is a folder",
		save("city.tar.gz", []byte("\x1f\x8b")): "unpack it",
		save("empty.mmdb", nil):                 "download it again",
		save("cut.mmdb", good[:len(good)/2]):    "download it again",
		networks:                                `"GeoLite2-ASN", in which we find no countries`,
	} {
		if _, err := Open(file); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), file) {
			t.Errorf("%s: got %v, want %q", file, err, want)
		}
	}
}
