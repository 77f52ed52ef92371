package testbed

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
)

// The only account of the Route 53 stand-in.
const (
	r53KeyID  = "TESTBED"
	r53Secret = "not-a-secret"
)

var r53Authorization = regexp.MustCompile(`^AWS4-HMAC-SHA256 Credential=([^/]+)/(\d{8})/\S+, ?SignedHeaders=(\S+), ?Signature=(\S+)$`)

// r53CheckSignature verifies Signature Version 4, and returns an error code or nothing.
func r53CheckSignature(request *http.Request, body []byte) (code string) {
	parts := r53Authorization.FindStringSubmatch(request.Header.Get("Authorization"))
	if parts == nil {
		return "MissingAuthenticationToken"
	}
	keyID, day, signed, signature := parts[1], parts[2], parts[3], parts[4]
	if keyID != r53KeyID {
		return "InvalidClientTokenId"
	}
	header := request.Header.Clone()
	header.Set("Host", request.Host)
	header.Set("Content-Length", strconv.Itoa(len(body)))
	lines := []string{request.Method, request.URL.EscapedPath(), strings.ReplaceAll(request.URL.Query().Encode(), "+", "%20")}
	for name := range strings.SplitSeq(signed, ";") {
		lines = append(lines, name+":"+strings.Join(header.Values(name), ","))
	}
	canonical := fmt.Sprintf("%s\n\n%s\n%x", strings.Join(lines, "\n"), signed, sha256.Sum256(body))

	scope := []string{day, "us-east-1", "route53", "aws4_request"} // the service is global, and signs for this region
	text := fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", header.Get("X-Amz-Date"), strings.Join(scope, "/"), sha256.Sum256([]byte(canonical)))
	sum := []byte("AWS4" + r53Secret)
	for _, step := range append(scope, text) {
		mac := hmac.New(sha256.New, sum)
		mac.Write([]byte(step))
		sum = mac.Sum(nil)
	}
	if signature != fmt.Sprintf("%x", sum) {
		return "SignatureDoesNotMatch"
	}
	return ""
}
