package e2e

import "testing"

// Each name that is taken for ours is remembered and logged when it fails, and anyone can make up ports.
func TestANameWithAPortIsNotOursToCertify(t *testing.T) {
	w := worldInDNS(t, "--https", "127.0.0.1:0")
	w.serveWithACME(0)
	for _, name := range []string{hostname, hostname + ":1", hostname + ":anything"} {
		contains(t, "the issuer for "+name, shown(t, w.https(), name).Issuer.CommonName, "Pebble")
	}
	lacks(t, "the log", w.stderr.String(), "cannot get a certificate")
}
