// Package route53 publishes records in one public hosted zone of Amazon
// Route 53. Credentials come from wherever the AWS SDK finds them. It has been
// run only against a stand-in, never against the live service.
package route53

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	api "github.com/aws/aws-sdk-go-v2/service/route53"
	"github.com/aws/aws-sdk-go-v2/service/route53/types"

	"github.com/postwain/postwain/internal/zone"
)

const (
	attempts       = 8 // of each call, unless AWS_MAX_ATTEMPTS is set
	attemptTimeout = 15 * time.Second
)

var zoneIDs = regexp.MustCompile(`^[A-Z0-9]{1,32}$`)

// Config names the zone.
type Config struct {
	ZoneID   string
	Endpoint string // the API's URL; if empty, the SDK chooses
}

// Provider is a zone.Provider.
type Provider struct {
	client client
	zoneID string
	name   atomic.Pointer[string] // the zone's, once it is known
}

// client holds the calls that we make. With an *api.Client as a field, the linker would keep all the others too.
type client struct {
	getZone    call[api.GetHostedZoneInput, api.GetHostedZoneOutput]
	getChange  call[api.GetChangeInput, api.GetChangeOutput]
	listSets   call[api.ListResourceRecordSetsInput, api.ListResourceRecordSetsOutput]
	changeSets call[api.ChangeResourceRecordSetsInput, api.ChangeResourceRecordSetsOutput]
}

type call[In, Out any] func(context.Context, *In, ...func(*api.Options)) (*Out, error)

// New makes no call, so a wrong zone or key shows at the first use.
func New(ctx context.Context, c Config) (*Provider, error) {
	id := strings.TrimPrefix(c.ZoneID, "/hostedzone/")
	if !zoneIDs.MatchString(id) {
		return nil, fmt.Errorf("%q is not the id of a hosted zone, which is capitals and digits, as `aws route53 list-hosted-zones` shows", c.ZoneID)
	}
	if u, err := url.Parse(c.Endpoint); c.Endpoint != "" && (err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http") {
		return nil, errors.New("the Route 53 endpoint is not a URL like https://host")
	}
	settings, err := config.LoadDefaultConfig(ctx,
		config.WithDefaultRegion("us-east-1"),             // the service is global, but the SDK wants a region
		config.WithDefaultsMode(aws.DefaultsModeStandard), // "auto" would ask the metadata service now
		config.WithHTTPClient(awshttp.NewBuildableClient().WithTimeout(attemptTimeout)))
	if err != nil {
		return nil, fmt.Errorf("read the AWS settings: %w", err)
	}
	sdk := api.NewFromConfig(settings, func(o *api.Options) {
		o.Retryer, o.Credentials = retry.NewStandard(patient), markFailures(o.Credentials)
		if c.Endpoint != "" {
			o.BaseEndpoint = &c.Endpoint
		}
	})
	return &Provider{zoneID: id, client: client{sdk.GetHostedZone, sdk.GetChange, sdk.ListResourceRecordSets, sdk.ChangeResourceRecordSets}}, nil
}

// patient suits a burst of changes under a limit of a few calls a second. The
// SDK knows to retry Throttling, PriorRequestNotComplete and passing faults.
func patient(o *retry.StandardOptions) {
	o.MaxAttempts = attempts
	o.RateLimiter = ratelimit.None // its quota of retries would run out in just such a burst
	o.Backoff = retry.BackoffDelayerFunc(func(attempt int, _ error) (time.Duration, error) {
		return rand.N(100 * time.Millisecond << min(attempt, 6)), nil
	})
}

// origin returns the name of the zone, which cannot change.
func (p *Provider) origin(ctx context.Context) (string, error) {
	if name := p.name.Load(); name != nil {
		return *name, nil
	}
	reply, err := p.client.getZone(ctx, &api.GetHostedZoneInput{Id: &p.zoneID})
	switch {
	case err != nil:
		return "", p.explain(err)
	case reply.HostedZone == nil:
		return "", errEmptyReply
	case reply.HostedZone.Config != nil && reply.HostedZone.Config.PrivateZone:
		return "", fmt.Errorf("the hosted zone %s is private, so receivers of mail cannot see its records; give the id of a public one", p.zoneID)
	}
	name, _ := zone.Normal(aws.ToString(reply.HostedZone.Name)) // no name is within one that is not valid
	p.name.Store(&name)
	return name, nil
}

// Holds reports whether name lies at or below the name of the zone.
func (p *Provider) Holds(ctx context.Context, name string) (bool, error) {
	origin, err := p.origin(ctx)
	return err == nil && zone.Within(origin, name), err
}

// Live reports whether the change is INSYNC. That of an empty batch is.
func (p *Provider) Live(ctx context.Context, change string) (bool, error) {
	if change == "" {
		return true, nil
	}
	reply, err := p.client.getChange(ctx, &api.GetChangeInput{Id: &change})
	switch {
	case err != nil:
		return false, p.explain(err)
	case reply.ChangeInfo == nil:
		return false, errEmptyReply
	}
	return reply.ChangeInfo.Status == types.ChangeStatusInsync, nil
}
