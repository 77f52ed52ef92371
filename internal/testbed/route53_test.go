package testbed

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/route53"
	"github.com/aws/aws-sdk-go-v2/service/route53/types"
)

func route53Client(t *testing.T) (*Route53, *route53.Client) {
	r := StartRoute53(t, "mail.test")
	r.Setenv(t)
	settings, err := config.LoadDefaultConfig(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return r, route53.NewFromConfig(settings)
}

// route53Submit sends changes written as "ACTION name TTL TYPE value|value".
func route53Submit(t *testing.T, r *Route53, client *route53.Client, lines ...string) error {
	batch := &types.ChangeBatch{Changes: []types.Change{}}
	for _, line := range lines {
		words := strings.SplitN(line, " ", 5)
		set := &types.ResourceRecordSet{Name: &words[1], TTL: new(int64), Type: types.RRType(words[3])}
		if _, err := fmt.Sscan(words[2], set.TTL); err != nil {
			set.TTL = nil
		}
		for value := range strings.SplitSeq(words[4], "|") {
			set.ResourceRecords = append(set.ResourceRecords, types.ResourceRecord{Value: &value})
		}
		batch.Changes = append(batch.Changes, types.Change{Action: types.ChangeAction(words[0]), ResourceRecordSet: set})
	}
	_, err := client.ChangeResourceRecordSets(t.Context(), &route53.ChangeResourceRecordSetsInput{HostedZoneId: &r.ZoneID, ChangeBatch: batch})
	return err
}

func TestRoute53RefusesABadBatchWhole(t *testing.T) {
	r, client := route53Client(t)
	if err := route53Submit(t, r, client, `CREATE text.mail.test 60 TXT "a" "\351\""|"b"`, "UPSERT Alias.mail.test. 60 CNAME example.test"); err != nil {
		t.Fatal(err)
	}
	before := []Route53Record{{"CNAME", "alias.mail.test", "example.test", 0}, {"TXT", "text.mail.test", "a\xe9\"", 0}, {"TXT", "text.mail.test", "b", 0}}
	full := `"` + strings.Repeat("x", 255) + `" `
	for line, want := range map[string]string{
		`UPSERT new.mail.test 60 TXT "again"`:                             "twice in one batch",
		`UPSERT gmail.test 60 TXT "v"`:                                    "not permitted in the zone",
		`UPSERT a.mail.test - TXT "v"`:                                    "needs a TTL",
		`UPSERT a.mail.test 60 TXT "v"|"v"`:                               "given twice",
		`UPSERT a.mail.test 60 TXT bare`:                                  "quotation marks",
		`UPSERT a.mail.test 60 TXT "a"b"`:                                 "quotation marks",
		`UPSERT a.mail.test 60 TXT "é"`:                                   "octal",
		`UPSERT a.mail.test 60 TXT "\195"`:                                "octal",
		`UPSERT a.mail.test 60 TXT "x` + full[1:]:                         "255 characters",
		`UPSERT a.mail.test 60 TXT ` + strings.Repeat(full, 16):           "4000 characters",
		`UPSERT a.mail.test 60 TXT ` + strings.Repeat(full+"|", 63):       "counts twice",
		`UPSERT a.mail.test 60 TXT ` + strings.Repeat(`""|`, 499) + `"v"`: "counts twice",
		`UPSERT a.mail.test 60 MX mx.test`:                                "priority",
		`UPSERT a.mail.test 60 CNAME "example.test"`:                      "not a host name",
		`UPSERT a.mail.test 60 CNAME a.test|b.test`:                       "one value",
		`UPSERT mail.test 60 CNAME example.test`:                          "apex",
		`UPSERT text.mail.test 60 CNAME example.test`:                     "conflicts",
		`UPSERT alias.mail.test 60 MX 1 mx.test`:                          "conflicts",
		`CREATE alias.mail.test 60 CNAME example.test`:                    "exists already",
		`DELETE a.mail.test 60 TXT "v"`:                                   "not found",
		`DELETE text.mail.test 60 TXT "b"`:                                "do not match",
		`DELETE alias.mail.test 61 CNAME example.test`:                    "do not match",
	} {
		err := fmt.Sprint(route53Submit(t, r, client, `UPSERT new.mail.test 60 TXT "v"`, line))
		if !strings.Contains(err, "InvalidChangeBatch") || !strings.Contains(err, want) {
			t.Errorf("%.60s: %s, want %q", line, err, want)
		}
	}
	if err := route53Submit(t, r, client); !strings.Contains(fmt.Sprint(err), "InvalidInput") {
		t.Errorf("an empty batch: %v", err)
	}
	if got := r.Records(); !slices.Equal(got, before) || r.Batches() != 1 {
		t.Errorf("%d batches left %v", r.Batches(), got)
	}
	if err := route53Submit(t, r, client, "DELETE alias.mail.test 60 CNAME example.test", `CREATE alias.mail.test 60 TXT "v"`); err != nil {
		t.Errorf("replacing an alias in one batch: %v", err)
	}
}

func TestRoute53ListsInPagesByReversedName(t *testing.T) {
	r, client := route53Client(t)
	if err := route53Submit(t, r, client, `UPSERT a.b.mail.test 60 TXT "v"`, `UPSERT b.mail.test 60 TXT "v"`,
		"UPSERT b.mail.test 60 MX 1 mx.test", `UPSERT b-c.mail.test 60 TXT "v"`); err != nil {
		t.Fatal(err)
	}
	got := ""
	pages := route53.NewListResourceRecordSetsPaginator(client, &route53.ListResourceRecordSetsInput{HostedZoneId: &r.ZoneID, MaxItems: new(int32(4))})
	for pages.HasMorePages() {
		page, err := pages.NextPage(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		for _, set := range page.ResourceRecordSets {
			got += fmt.Sprintf("%s%s ", strings.TrimSuffix(*set.Name, "mail.test."), set.Type)
		}
		got += "| "
	}
	if want := "NS SOA b-c.TXT b.MX | b.TXT a.b.TXT | "; got != want {
		t.Errorf("listed %q, want %q", got, want)
	}
}

func TestRoute53RefusesAnUnsignedRequest(t *testing.T) {
	r := StartRoute53(t, "mail.test")
	reply, err := http.Get(r.URL + "/2013-04-01/hostedzone/" + r.ZoneID)
	if err != nil {
		t.Fatal(err)
	}
	if _ = reply.Body.Close(); reply.StatusCode != http.StatusForbidden {
		t.Errorf("status %d", reply.StatusCode)
	}
}
