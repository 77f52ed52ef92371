package testbed

import (
	"encoding/xml"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"
)

// Route53 is a stand-in for Amazon Route 53 with one hosted zone. It is written
// from Amazon's documents, and has not been compared with the live service. It
// knows GetHostedZone, ChangeResourceRecordSets, ListResourceRecordSets and
// GetChange, for simple sets of TXT, CNAME and MX records.
type Route53 struct {
	URL, ZoneID string
	origin      string // canonical

	mu       sync.Mutex
	private  bool
	sets     r53Zone   // as the API shows it
	live     r53Zone   // as name servers would
	changes  []r53Zone // what each batch did, where an empty set is a deletion
	inSync   int       // how many of those have reached live
	held     bool
	mirror   *DNS
	calls    int
	failures int
	failWith string
	lost     int
}

// StartRoute53 starts a stand-in whose public zone has only its SOA and NS records.
func StartRoute53(t testing.TB, zoneName string) *Route53 {
	r := &Route53{ZoneID: "Z0TESTBED53", origin: dns.CanonicalName(zoneName), sets: r53Zone{}, live: r53Zone{}}
	for kind, value := range map[string]string{"NS": "ns.route53.test.", "SOA": "ns.route53.test. hostmaster.route53.test. 1 7200 900 1209600 86400"} {
		r.sets[r53Key{r.origin, kind}] = r53Set{Name: r.origin, Type: kind, TTL: new(900), Records: []r53Value{{value}}}
	}
	mux := http.NewServeMux()
	mux.Handle("GET /2013-04-01/hostedzone/{zone}", r.action(r.getZone))
	mux.Handle("GET /2013-04-01/hostedzone/{zone}/rrset", r.action(r.list))
	mux.Handle("POST /2013-04-01/hostedzone/{zone}/rrset", r.action(r.change))
	mux.Handle("POST /2013-04-01/hostedzone/{zone}/rrset/{$}", r.action(r.change))
	mux.Handle("GET /2013-04-01/change/{change}", r.action(r.getChange))
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	r.URL = server.URL
	return r
}

// Env returns the variables that keep an AWS SDK to the stand-in, whatever else is set.
func (r *Route53) Env() []string {
	return []string{
		"AWS_ACCESS_KEY_ID=" + r53KeyID, "AWS_SECRET_ACCESS_KEY=" + r53Secret, "AWS_SESSION_TOKEN=",
		"AWS_REGION=us-east-1", "AWS_EC2_METADATA_DISABLED=true",
		"AWS_ENDPOINT_URL_ROUTE_53=" + r.URL, "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=false",
		"AWS_CONFIG_FILE=" + os.DevNull, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull, "AWS_PROFILE=", "AWS_DEFAULT_PROFILE=",
	}
}

// Setenv applies Env to this process for the rest of a test, which cannot be parallel.
func (r *Route53) Setenv(t testing.TB) {
	for _, variable := range r.Env() {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
}

// Throttle makes the next n calls fail as those over the rate limit do.
func (r *Route53) Throttle(n int) { r.Fail(n, "Throttling") }

// Fail makes the next n calls fail with an error code. SDKs retry
// PriorRequestNotComplete and ServiceUnavailable, but not AccessDenied.
func (r *Route53) Fail(n int, code string) { r.locked(func() { r.failures, r.failWith = n, code }) }

// LoseReplies makes the next n batches that are applied be answered with 503.
func (r *Route53) LoseReplies(n int) { r.locked(func() { r.lost = n }) }

// MakePrivate makes the zone one that only a VPC can see.
func (r *Route53) MakePrivate() { r.locked(func() { r.private = true }) }

// Calls returns the number of requests, whatever their fate.
func (r *Route53) Calls() (n int) {
	r.locked(func() { n = r.calls })
	return n
}

// Batches returns the number of batches that were applied.
func (r *Route53) Batches() (n int) {
	r.locked(func() { n = len(r.changes) })
	return n
}

func (r *Route53) locked(fn func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	fn()
}

type r53Error struct {
	XMLName xml.Name `xml:"ErrorResponse"`
	Code    string   `xml:"Error>Code"`
	Message string   `xml:"Error>Message"`
}

func (e r53Error) status() int {
	switch e.Code {
	case "AccessDenied", "MissingAuthenticationToken", "InvalidClientTokenId", "SignatureDoesNotMatch", "ExpiredToken":
		return http.StatusForbidden
	case "NoSuchHostedZone", "NoSuchChange":
		return http.StatusNotFound
	case "InternalFailure":
		return http.StatusInternalServerError
	case "ServiceUnavailable":
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}

// action wraps a function that returns the reply as a value for encoding/xml, which may be an r53Error.
func (r *Route53) action(act func(request *http.Request, body []byte) any) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body) // a part would fail the signature
		var reply any
		r.locked(func() {
			r.calls++
			if code := r53CheckSignature(request, body); code != "" {
				reply = r53Error{Code: code, Message: "the request is not signed with the key of this account"}
			} else if r.failures > 0 {
				r.failures--
				reply = r53Error{Code: r.failWith, Message: "the test asked for this failure"}
			} else if id := request.PathValue("zone"); id != "" && id != r.ZoneID {
				reply = r53Error{Code: "NoSuchHostedZone", Message: "no hosted zone has the id " + id}
			} else {
				reply = act(request, body)
			}
		})
		w.Header().Set("Content-Type", "text/xml")
		if failure, ok := reply.(r53Error); ok {
			w.WriteHeader(failure.status())
		}
		_ = xml.NewEncoder(w).Encode(reply) // the client may have gone
	}
}

func (r *Route53) getZone(*http.Request, []byte) any {
	return struct {
		XMLName xml.Name `xml:"GetHostedZoneResponse"`
		ID      string   `xml:"HostedZone>Id"`
		Name    string   `xml:"HostedZone>Name"`
		Private bool     `xml:"HostedZone>Config>PrivateZone"`
	}{ID: "/hostedzone/" + r.ZoneID, Name: r.origin, Private: r.private}
}

func (r *Route53) list(request *http.Request, _ []byte) any {
	query := request.URL.Query()
	start := r53Key{query.Get("name"), query.Get("type")}
	if start.name == "" && start.kind != "" {
		return r53Error{Code: "InvalidInput", Message: "a type needs a name"}
	}
	reply := struct {
		XMLName                        xml.Name `xml:"ListResourceRecordSetsResponse"`
		Sets                           []r53Set `xml:"ResourceRecordSets>ResourceRecordSet"`
		IsTruncated                    bool
		NextRecordName, NextRecordType string `xml:",omitempty"`
		MaxItems                       int
	}{MaxItems: 300}
	if n, _ := strconv.Atoi(query.Get("maxitems")); n > 0 {
		reply.MaxItems = min(n, reply.MaxItems)
	}
	if reply.Sets = r.sets.from(start); len(reply.Sets) > reply.MaxItems {
		next := reply.Sets[reply.MaxItems]
		reply.Sets, reply.IsTruncated = reply.Sets[:reply.MaxItems], true
		reply.NextRecordName, reply.NextRecordType = next.Name, next.Type
	}
	return reply
}

func (r *Route53) change(_ *http.Request, body []byte) any {
	var batch struct {
		Changes []r53Change `xml:"ChangeBatch>Changes>Change"`
	}
	if err := xml.Unmarshal(body, &batch); err != nil || len(batch.Changes) == 0 {
		return r53Error{Code: "InvalidInput", Message: "the body is not a batch of one or more changes"}
	}
	after, changed, err := r.sets.apply(r.origin, batch.Changes)
	if err != nil {
		return r53Error{Code: "InvalidChangeBatch", Message: err.Error()}
	}
	r.sets, r.changes = after, append(r.changes, changed)
	number := len(r.changes)
	time.AfterFunc(r53Propagation, func() { r.locked(func() { r.propagate(number) }) })
	if r.lost > 0 {
		r.lost--
		return r53Error{Code: "ServiceUnavailable", Message: "the test asked for this reply to be lost"}
	}
	return r.changeInfo("ChangeResourceRecordSetsResponse", number)
}

func (r *Route53) getChange(request *http.Request, _ []byte) any {
	number, _ := strconv.Atoi(strings.TrimPrefix(request.PathValue("change"), "C"))
	if number < 1 || number > len(r.changes) {
		return r53Error{Code: "NoSuchChange", Message: "no change has that id"}
	}
	return r.changeInfo("GetChangeResponse", number)
}

func (r *Route53) changeInfo(element string, number int) any {
	status := "PENDING"
	if number <= r.inSync {
		status = "INSYNC"
	}
	return struct {
		XMLName xml.Name
		ID      string `xml:"ChangeInfo>Id"`
		Status  string `xml:"ChangeInfo>Status"`
	}{xml.Name{Local: element}, "/change/C" + strconv.Itoa(number), status}
}
