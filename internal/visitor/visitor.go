// Package visitor says what can be told of whoever opened a message or followed a link.
// All of it is a guess: the visitor chooses the user agent, and may be behind a relay.
package visitor

import (
	"net/netip"

	"github.com/oschwald/maxminddb-golang/v2"
)

// The values of Visitor.Platform.
const (
	WebMail = "WebMail"
	Desktop = "Desktop"
	Mobile  = "Mobile"
	Unknown = "Unknown"
)

// The values of Visitor.Machine.
const (
	Proxy   = "proxy"   // it fetches images for a recipient, who may or may not be looking
	Scanner = "scanner" // a link scanner, a bot or an HTTP library
)

// Visitor is stored with its event, so the names of its fields are part of the data format.
type Visitor struct {
	Platform string   `json:"platform,omitempty"` // WebMail, Desktop, Mobile or Unknown
	Client   Software `json:"client,omitzero"`
	OS       Software `json:"os,omitzero"`
	Geo      Geo      `json:"geo,omitzero"`
	Machine  string   `json:"machine,omitempty"` // "scanner" or "proxy", if it is known not to be the recipient's own device
}

// Software is a mail program, a browser or an operating system.
type Software struct {
	Name    string `json:"name,omitempty"` // with its version
	Company string `json:"company,omitempty"`
	Family  string `json:"family,omitempty"`
}

// Geo is where an address is thought to be.
type Geo struct {
	CountryCode string `json:"country_code,omitempty"`
	Country     string `json:"country,omitempty"`
	RegionCode  string `json:"region_code,omitempty"`
	Region      string `json:"region,omitempty"`
	City        string `json:"city,omitempty"`
	Zip         string `json:"zip,omitempty"`
	Coords      string `json:"coords,omitempty"` // "latitude,longitude"
}

// Describer is safe for concurrent use. The zero Describer knows no geography.
type Describer struct{ places *maxminddb.Reader }

// Open returns a Describer that looks addresses up in geoFile, a City or Country
// database in MaxMind's format. With "" it knows no geography. The file is mapped
// into memory, so an update must be renamed over it, and is seen at the next Open.
func Open(geoFile string) (*Describer, error) {
	if geoFile == "" {
		return &Describer{}, nil
	}
	places, err := openPlaces(geoFile)
	if err != nil {
		return nil, err
	}
	return &Describer{places}, nil
}

// Close releases the file. No call of Describe may be running.
func (d *Describer) Close() error {
	if d.places == nil {
		return nil
	}
	return d.places.Close()
}

// Describe leaves empty what it cannot tell. For a machine, Geo is where the machine is.
func (d *Describer) Describe(userAgent string, ip netip.Addr) Visitor {
	v := fromUserAgent(userAgent)
	v.Geo = d.locate(ip)
	return v
}
