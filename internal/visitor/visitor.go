// Package visitor says what can be told of whoever opened a message or followed a link.
package visitor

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
