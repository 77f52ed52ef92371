package app

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/delivery/routing"
	"github.com/postwain/postwain/internal/mail"
	"github.com/postwain/postwain/internal/retention"
	"github.com/postwain/postwain/internal/visitor"
)

// Installation holds the flags that every command takes.
type Installation struct {
	Data     string `placeholder:"DIR" default:"postwain-data" help:"Folder for the database, the secret key and the certificate. Default: ${default}."`
	Database string `placeholder:"URL" help:"A postgres:// URL. Default: SQLite in the data folder."`
	Hostname string `placeholder:"NAME" help:"Public name of this host, for EHLO and as the target of return paths. Providers distrust one that does not match the PTR record. Default: the machine's name."`
	Routes   string `placeholder:"FILE" help:"YAML file of relays, source address pools, provider limits, and the rules that choose among them."`
}

// Relays holds the flags that the routes file can refer to.
type Relays struct {
	Relay         string `placeholder:"URL" help:"Send mail through smtp://user:password@host:587, smtps://host or postmark://TOKEN@. A password goes only over verified TLS."`
	FallbackRelay string `placeholder:"URL" help:"Relay for mail whose direct delivery is blocked, written like --relay."`
}

// Config holds the flags of postwain serve.
type Config struct {
	HTTP          string `name:"http" placeholder:"ADDR" default:"127.0.0.1:8525" help:"Address of the HTTP API. It is plain HTTP, so give the public --https or a TLS proxy. Default: ${default}."`
	Submission    string `placeholder:"ADDR" default:"127.0.0.1:2587" help:"Address for SMTP with a login and STARTTLS, or off. Default: ${default}."`
	SubmissionTLS string `name:"submission-tls" placeholder:"ADDR" default:"off" help:"The same with implicit TLS. Default: ${default}."`
	SMTP          string `name:"smtp" placeholder:"ADDR" default:"127.0.0.1:2525" help:"Address of the MX, for inboxes, bounces and complaints, or off. Default: ${default}."`
	TLSCert       string `name:"tls-cert" placeholder:"FILE" help:"Certificate chain for HTTPS and SMTP, in PEM. It is read again when it changes. Default: a self-signed one, which clients must be told to trust."`
	TLSKey        string `name:"tls-key" placeholder:"FILE" help:"Private key of that certificate, in PEM."`
	PublicURL     string `name:"public-url" placeholder:"URL" help:"Where users reach the HTTP API, for download, tracking and unsubscribe links. Links in sent mail break if it changes. Default: from --https, or else --http."`
	Exposure

	DNS             string   `name:"dns" placeholder:"ADDR" help:"Resolver for every lookup. Default: the system's."`
	MXPort          uint16   `name:"mx-port" placeholder:"N" default:"25" help:"Port of remote MX hosts. Default: ${default}."`
	AllowPrivate    []string `placeholder:"CIDR" help:"Private ranges in which webhooks, fetched attachments and MX hosts may lie, and where plain http:// is allowed. Every user can then reach them."`
	FeedbackAddress string   `placeholder:"ADDRESS" help:"Address at --smtp to which feedback loops send complaints. Default: fbl@ and the host name."`
	Rspamd          string   `placeholder:"URL" help:"An rspamd to score received mail, like http://127.0.0.1:11333."`
	GeoIP           string   `name:"geoip" placeholder:"FILE" help:"A MaxMind-format City or Country database, to place opens and clicks."`
	Blobs           string   `placeholder:"URL" help:"Keep bodies over 256 KB, once compressed, in s3://bucket/prefix?endpoint=URL&region=NAME, with credentials from the AWS chain. Default: in the database."`
	Relays
	Tenancy
	Capacity
	Cluster

	RateLimit            int             `placeholder:"N" default:"10" help:"Requests a second under /v1 for a server with no limit of its own; 0 is off. Default: ${default}."`
	RetrySchedule        []time.Duration `placeholder:"D" default:"1m,5m,15m,30m,1h,2h,4h,4h,8h,8h,12h,12h,24h,24h" help:"Waits between delivery attempts; after the last, the recipient bounces. Too short loses mail to a weekend outage. Default: ${default}."`
	WebhookRetrySchedule []time.Duration `placeholder:"D" help:"Waits between webhook attempts. Default: each format's own."`
	WebhookDisableAfter  time.Duration   `placeholder:"D" default:"24h" help:"How long an endpoint must have failed, as well as ten times in a row, to be disabled. With 0, a short outage can disable a busy one. Default: ${default}."`
	DrainTimeout         time.Duration   `placeholder:"D" default:"20s" help:"How long a shutdown waits for work in progress. A delivery that is cut off may arrive twice. Default: ${default}."`

	Retention retention.Period `placeholder:"D" default:"45d" help:"How long mail and its events are kept, like 45d or 36h, or off, for a server with no retention_days of its own. A later bounce or reply finds no message. Default: ${default}."`

	LogFormat string `placeholder:"FORMAT" enum:"auto,json,text" default:"auto" help:"json, text, or auto: text on a terminal and json elsewhere. Default: ${default}."`
	LogLevel  string `placeholder:"LEVEL" enum:"debug,info,warn,error" default:"info" help:"debug, info, warn or error. At info, each message and attempt gets a line. Default: ${default}."`

	// These come only from the environment, because any user can read a command line.
	AccountToken string `kong:"-"`
	SecretKey    string `kong:"-"`
}

// settings is what the flags mean, once they are checked.
type settings struct {
	hostname string
	dns      string
	allowed  []netip.Prefix
	plan     *routing.Plan
	feedback mail.Address
	rspamd   *url.URL
	pools    []string // those of which this node has an address
	tenancy
	visitors *visitor.Describer // open for as long as the process runs
}

// HostnameOrDefault returns the host's name in its normal form.
func (i Installation) HostnameOrDefault() (string, error) {
	if i.Hostname != "" {
		name, err := mail.NormalDomain(strings.TrimSuffix(i.Hostname, "."))
		if err != nil {
			return "", fmt.Errorf("--hostname %q is not a host name; write it like mail.example.com", i.Hostname)
		}
		return name, nil
	}
	machine, _ := os.Hostname() // without one, the fallback serves
	if name, err := mail.NormalDomain(machine); err == nil {
		return name, nil
	}
	return "localhost", nil
}

// Plan reads the routes file, and adds the relays of two flags.
func (i Installation) Plan(flags Relays) (*routing.Plan, error) {
	var text []byte
	if i.Routes != "" {
		var err error
		if text, err = os.ReadFile(i.Routes); err != nil {
			return nil, fmt.Errorf("cannot read --routes (%w); check the name and who may read it", err)
		}
	}
	return routing.New(text, flags.Relay, flags.FallbackRelay)
}

// check finds every mistake that it can before anything is created.
func (c Config) check(i Installation) (s settings, err error) {
	if s.hostname, err = i.HostnameOrDefault(); err != nil {
		return s, err
	}
	if s.dns, err = ResolverAddress(c.DNS); err != nil {
		return s, err
	}
	if s.allowed, err = parseRanges("--allow-private", c.AllowPrivate); err != nil {
		return s, err
	}
	if s.plan, err = i.Plan(c.Relays); err != nil {
		return s, err
	}
	if err := c.Cluster.check(i); err != nil {
		return s, err
	} else if c.NATS != "" {
		s.pools = s.plan.KeepSources(isLocal)
	} else if err := checkSources(s.plan); err != nil {
		return s, err
	}
	if s.feedback, err = mail.NewAddress("", cmp.Or(c.FeedbackAddress, "fbl@"+s.hostname)); err != nil {
		return s, fmt.Errorf("--feedback-address is not an address (%w); write it like fbl@mail.example.com", err)
	}
	if c.Rspamd != "" {
		if s.rspamd, err = url.Parse(c.Rspamd); err != nil || !isWeb(s.rspamd) {
			return s, errors.New("--rspamd is not a web address; write it like http://127.0.0.1:11333")
		}
	}
	if s.tenancy, err = c.Tenancy.check(s.hostname); err != nil {
		return s, err
	}
	if s.visitors, err = visitor.Open(c.GeoIP); err != nil {
		return s, fmt.Errorf("--geoip: %w", err)
	}
	public, badURL := url.Parse(c.PublicURL)
	notPositive := func(d time.Duration) bool { return d <= 0 }
	switch {
	case c.PublicURL != "" && (badURL != nil || !isWeb(public) || public.RawQuery != ""):
		err = fmt.Errorf("--public-url %q is not a web address; write it like https://mail.example.com", c.PublicURL)
	case isOff(c.HTTP):
		err = errors.New("--http cannot be off; give it an address like 127.0.0.1:8525")
	case (c.TLSCert == "") != (c.TLSKey == ""):
		err = errors.New("--tls-cert and --tls-key go together; give both or neither")
	case c.MXPort == 0:
		err = errors.New("--mx-port cannot be 0; mail servers listen on 25")
	case c.RateLimit < 0:
		err = errors.New("--rate-limit cannot be negative; use 0 to turn it off")
	case len(c.RetrySchedule) == 0 || slices.ContainsFunc(c.RetrySchedule, notPositive):
		err = errors.New("--retry-schedule needs waits above zero; write it like 1m,10m,1h")
	case slices.ContainsFunc(c.WebhookRetrySchedule, notPositive):
		err = errors.New("--webhook-retry-schedule needs waits above zero; write it like 5s,1m,1h")
	case c.DrainTimeout < 0 || c.WebhookDisableAfter < 0:
		err = errors.New("--drain-timeout and --webhook-disable-after cannot be negative; write them like 20s")
	default:
		err = i.check()
	}
	return s, err
}

func isWeb(u *url.URL) bool { return u.Host != "" && (u.Scheme == "http" || u.Scheme == "https") }

func isOff(address string) bool { return address == "" || address == "off" }

// ResolverAddress reads --dns.
func ResolverAddress(given string) (string, error) {
	if given == "" {
		return "", nil
	}
	if addr, err := netip.ParseAddr(given); err == nil {
		return netip.AddrPortFrom(addr, 53).String(), nil
	}
	host, port, err := net.SplitHostPort(given)
	if n, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || n == 0 || host == "" {
		return "", fmt.Errorf("--dns %q is not an address; write it like 127.0.0.1:53", given)
	}
	return given, nil
}

func parseRanges(flag string, given []string) (ranges []netip.Prefix, _ error) {
	for _, text := range given {
		text = strings.TrimSpace(text)
		prefix, err := netip.ParsePrefix(text)
		if addr, notOne := netip.ParseAddr(text); notOne == nil {
			prefix, err = addr.Prefix(addr.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("%s %q is not a range; write it like 10.0.0.0/8", flag, text)
		}
		ranges = append(ranges, prefix)
	}
	return ranges, nil
}
