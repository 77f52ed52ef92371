package tlspolicy

import (
	"context"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"time"

	"github.com/postwain/postwain/internal/netguard"
)

const (
	fetchTimeout  = 10 * time.Second // RFC 8461 §3.3 suggests a minute, but mail is waiting
	maxPolicySize = 64 << 10
)

// fetch gets the policy of domain from its web server (RFC 8461 §3.3).
func (f *Finder) fetch(ctx context.Context, domain string) (*stsPolicy, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	address := url.URL{Scheme: "https", Host: "mta-sts." + domain, Path: "/.well-known/mta-sts.txt"}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, err
	}
	request.Close = true // the next fetch is hours away
	request.Header.Set("User-Agent", "Postwain")
	response, err := f.client.Do(request)
	if err != nil {
		return nil, netguard.Cause(err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered with status %d", response.StatusCode)
	}
	// Parameters do not matter, even malformed ones (RFC 8461 §3.2).
	if kind, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type")); kind != "text/plain" {
		return nil, fmt.Errorf("the policy is served as %.50q, not as text/plain", kind)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxPolicySize+1))
	if err != nil {
		return nil, err
	}
	if len(body) > maxPolicySize {
		return nil, fmt.Errorf("the policy is larger than %d bytes", maxPolicySize)
	}
	return parsePolicy(string(body))
}
