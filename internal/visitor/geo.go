package visitor

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"strconv"

	"github.com/oschwald/maxminddb-golang/v2"
)

// record is what we read of a City or Country database.
type record struct {
	Country      area   `maxminddb:"country"`
	Subdivisions []area `maxminddb:"subdivisions"` // the largest first
	City         area   `maxminddb:"city"`
	Postal       struct {
		Code string `maxminddb:"code"`
	} `maxminddb:"postal"`
	Location struct {
		Latitude  *float64 `maxminddb:"latitude"`
		Longitude *float64 `maxminddb:"longitude"`
	} `maxminddb:"location"`
}

type area struct {
	Code  string `maxminddb:"iso_code"`
	Names struct {
		English string `maxminddb:"en"`
	} `maxminddb:"names"`
}

const wanted = "a City or Country database in MaxMind's format, such as GeoLite2-City.mmdb"

func openPlaces(file string) (*maxminddb.Reader, error) {
	if info, err := os.Stat(file); err == nil && info.IsDir() {
		return nil, fmt.Errorf("the geography file %s is a folder; name %s", file, wanted)
	}
	places, err := maxminddb.Open(file)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("the geography file %s does not exist; name %s", file, wanted)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("the geography file %s may not be read; give this user permission to read it", file)
	case err != nil:
		return nil, fmt.Errorf("the geography file %s cannot be read (%w); it must be %s, "+
			"so unpack it if it is an archive, or else download it again", file, err, wanted)
	case !hasCountries(places):
		_ = places.Close() // it was only read
		return nil, fmt.Errorf("the geography file %s is of the type %q, in which we find no countries; name %s",
			file, places.Metadata.DatabaseType, wanted)
	}
	return places, nil
}

// hasCountries looks at records, since each vendor has its own names for the types.
func hasCountries(places *maxminddb.Reader) bool {
	tries := 1000
	for network := range places.Networks() {
		var r record
		if network.Decode(&r) == nil && r.Country.Code != "" {
			return true
		}
		if tries--; tries == 0 {
			break
		}
	}
	return false
}

func (d *Describer) locate(ip netip.Addr) Geo {
	var r record
	if d.places == nil || !ip.IsValid() || d.places.Lookup(ip.Unmap()).Decode(&r) != nil {
		return Geo{}
	}
	geo := Geo{CountryCode: r.Country.Code, Country: r.Country.Names.English, City: r.City.Names.English, Zip: r.Postal.Code}
	if len(r.Subdivisions) > 0 {
		geo.RegionCode, geo.Region = r.Subdivisions[0].Code, r.Subdivisions[0].Names.English
	}
	if at := r.Location; at.Latitude != nil && at.Longitude != nil {
		geo.Coords = strconv.FormatFloat(*at.Latitude, 'f', -1, 64) + "," + strconv.FormatFloat(*at.Longitude, 'f', -1, 64)
	}
	return geo
}
