package route53

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/testbed"
	"github.com/postwain/postwain/internal/zone"
)

var _ zone.Provider = (*Provider)(nil)

// In the order of a listing.
var tenant = []zone.Record{
	{Type: zone.MX, Name: "a.mail.test", Value: "mx1.example.test", Priority: 10},
	{Type: zone.MX, Name: "a.mail.test", Value: "mx2.example.test", Priority: 20},
	{Type: zone.TXT, Name: "_dmarc.a.mail.test", Value: "v=DMARC1; p=none"},
	{Type: zone.TXT, Name: "k._domainkey.a.mail.test", Value: "p=" + strings.Repeat("Ab+/", 100)},
	{Type: zone.CNAME, Name: "pm-bounces.a.mail.test", Value: "example.test"},
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func failure[T any](_ T, err error) error { return err }

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s\n got %v\nwant %v", what, got, want)
	}
}

func says(t *testing.T, err error, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

// start points the SDK at a new stand-in. Further variables come as name, value.
func start(t *testing.T, variables ...string) (*Provider, *testbed.Route53) {
	service := testbed.StartRoute53(t, "Mail.test")
	service.Setenv(t)
	for i := 0; i < len(variables); i += 2 {
		t.Setenv(variables[i], variables[i+1])
	}
	return must(New(t.Context(), Config{ZoneID: service.ZoneID})), service
}

func records(service *testbed.Route53) (list []zone.Record) {
	for _, r := range service.Records() {
		list = append(list, zone.Record(r))
	}
	return list
}

func TestRecordsArePublishedInOneBatchAndBecomeLive(t *testing.T) {
	p, service := start(t)
	resolver := testbed.StartDNS(t)
	service.Mirror(resolver)
	answers := func(r zone.Record) int {
		query := new(dns.Msg).SetQuestion(r.Name+".", dns.StringToType[r.Type])
		return len(must(dns.Exchange(query.SetEdns0(1232, false), resolver.Addr())).Answer)
	}
	service.Hold(true)
	change := must(p.Upsert(t.Context(), tenant))
	equal(t, "records", records(service), tenant)
	equal(t, "batches", service.Batches(), 1)
	equal(t, "live while pending", must(p.Live(t.Context(), change)), false)
	equal(t, "answers while pending", answers(tenant[0]), 0)
	service.Hold(false)
	equal(t, "live", must(p.Live(t.Context(), change)), true)
	equal(t, "answers", []int{answers(tenant[0]), answers(tenant[3]), answers(tenant[4])}, []int{2, 1, 1})

	must(p.Upsert(t.Context(), tenant))
	change = must(p.Upsert(t.Context(), tenant[1:]))
	equal(t, "records after one MX replaced two", records(service), tenant[1:])
	testbed.Eventually(t, "the change", func() bool { return must(p.Live(t.Context(), change)) })
	equal(t, "answers", answers(tenant[0]), 1)

	equal(t, "Remove", p.Remove(t.Context(), tenant), nil)
	testbed.Eventually(t, "the removal", func() bool { return answers(tenant[0]) == 0 })
	equal(t, "an empty batch is live", must(p.Live(t.Context(), must(p.Upsert(t.Context(), nil)))), true)
}

func TestRemoveTakesOnlyTheNamedSets(t *testing.T) {
	p, service := start(t)
	must(p.Upsert(t.Context(), tenant))
	service.LoseReplies(1)
	for range 2 {
		equal(t, "Remove", p.Remove(t.Context(), []zone.Record{
			{Type: zone.MX, Name: "A.mail.test"}, {Type: zone.MX, Name: "a.mail.test", Value: "other.test"},
			{Type: zone.TXT, Name: "_absent.a.mail.test"}, {Type: zone.CNAME, Name: "_dmarc.a.mail.test"}, {Type: zone.TXT, Name: "z.mail.test"},
		}), nil)
		equal(t, "records", records(service), tenant[2:])
		equal(t, "batches", service.Batches(), 2)
	}
}

func TestAnyTextIsStoredWhole(t *testing.T) {
	equal(t, "the wire form", value(zone.Record{Type: zone.TXT, Value: strings.Repeat("a", 254) + "\"\\ \xe9\n"}),
		`"`+strings.Repeat("a", 254)+`\"" "\\ \351\012"`)
	p, service := start(t)
	testbed.Property(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{0, 1, 255, 256, 600}).Draw(t, "size")
		text := rapid.SliceOfN(rapid.OneOf(rapid.Byte(), rapid.SampledFrom([]byte(`\"<& 123`))), size, size).Draw(t, "text")
		want := []zone.Record{{Type: zone.TXT, Name: "mail.test", Value: string(text)}}
		if _, err := p.Upsert(t.Context(), want); err != nil || !reflect.DeepEqual(records(service), want) {
			t.Fatalf("stored %v (%v)", records(service), err)
		}
	})
}

func TestTheZoneIsAskedForOnceAndNotByNew(t *testing.T) {
	p, service := start(t, "AWS_REGION", "", "AWS_DEFAULT_REGION", "")
	equal(t, "calls by New", service.Calls(), 0)
	service.Fail(1, "AccessDenied")
	says(t, failure(p.Holds(t.Context(), "a.mail.test")), "AccessDenied")
	equal(t, "inside", must(p.Holds(t.Context(), "a.mail.test")), true)
	equal(t, "outside", must(p.Holds(t.Context(), "gmail.test")), false)
	outside := []zone.Record{tenant[0], {Type: zone.TXT, Name: "gmail.test"}}
	for _, err := range []error{failure(p.Upsert(t.Context(), outside)), p.Remove(t.Context(), outside)} {
		says(t, err, "outside mail.test")
		equal(t, "a refusal", fault.Is(err, fault.Invalid), true)
	}
	equal(t, "calls", service.Calls(), 2)
}

func TestPassingFailuresAreRetried(t *testing.T) {
	p, service := start(t)
	must(p.Holds(t.Context(), "mail.test"))
	for code, n := range map[string]int{"Throttling": 3, "PriorRequestNotComplete": 1, "ServiceUnavailable": 1} {
		calls, batches := service.Calls(), service.Batches()
		service.Fail(n, code)
		must(p.Upsert(t.Context(), tenant))
		equal(t, code, []int{service.Calls() - calls, service.Batches() - batches}, []int{n + 1, 1})
	}

	p, service = start(t, "AWS_MAX_ATTEMPTS", "2")
	service.Throttle(3)
	says(t, failure(p.Upsert(t.Context(), tenant)), "limiting the calls")
	equal(t, "calls", service.Calls(), 2)
}

func TestErrorsSayWhatToFix(t *testing.T) {
	ctx := t.Context()
	for _, variable := range []string{"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"} {
		p, _ := start(t, variable, "wrong")
		says(t, failure(p.Upsert(ctx, tenant)), "does not accept the credentials")
	}
	p, service := start(t)
	must(p.Upsert(ctx, tenant))
	service.Fail(1, "AccessDenied")
	says(t, p.Remove(ctx, tenant), "route53:ChangeResourceRecordSets on arn:aws:route53:::hostedzone/"+service.ZoneID)
	says(t, failure(p.Live(ctx, "/change/C9")), "publish the records again")
	says(t, failure(p.Upsert(ctx, []zone.Record{{Type: zone.TXT, Name: "new.mail.test"}, {Type: zone.TXT, Name: tenant[4].Name}})), "CNAME at "+tenant[4].Name)
	equal(t, "records", records(service), tenant)

	use := func(c Config) error {
		p, err := New(ctx, c)
		if err != nil {
			return err
		}
		return failure(p.Holds(ctx, "mail.test"))
	}
	says(t, use(Config{ZoneID: "ZOTHER"}), "no hosted zone ZOTHER")
	says(t, use(Config{ZoneID: "mail.test"}), "not the id of a hosted zone")
	says(t, use(Config{ZoneID: service.ZoneID, Endpoint: "127.0.0.1:1"}), "not a URL")
	service.MakePrivate()
	says(t, use(Config{ZoneID: "/hostedzone/" + service.ZoneID}), "is private")

	stranger := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html></html>") }))
	defer stranger.Close()
	says(t, use(Config{ZoneID: service.ZoneID, Endpoint: stranger.URL}), "check the endpoint")
}

func TestMissingCredentialsAreNamed(t *testing.T) {
	cause := errors.New("no source has any")
	_, err := markFailures(aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) { return aws.Credentials{}, cause }))(t.Context())
	err = new(Provider).explain(fmt.Errorf("get identity: %w", err))
	says(t, err, "set AWS_ACCESS_KEY_ID")
	equal(t, "the cause is kept", errors.Is(err, cause), true)
}
