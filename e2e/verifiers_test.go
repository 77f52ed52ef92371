package e2e

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/resend/resend-go/v3"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/postwain/postwain/internal/testbed"
)

func hexMAC(secret, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(append([]byte(timestamp+"."), body...))
	return hex.EncodeToString(mac.Sum(nil))
}

func isFresh(timestamp string) bool {
	seconds, _ := strconv.ParseInt(timestamp, 10, 64)
	return time.Since(time.Unix(seconds, 0)).Abs() < 5*time.Minute
}

// verifiers holds what a receiver does, by each service's own description.
var verifiers = map[string]func(secret string, h testbed.Hook) bool{
	"standard": func(secret string, h testbed.Hook) bool {
		return must(standardwebhooks.NewWebhook(secret)).Verify(h.Body, h.Header) == nil &&
			resend.NewClient("").Webhooks.Verify(&resend.VerifyWebhookOptions{Payload: string(h.Body), WebhookSecret: secret, Headers: resend.WebhookHeaders{
				Id: h.Header.Get("svix-id"), Timestamp: h.Header.Get("svix-timestamp"), Signature: h.Header.Get("svix-signature"),
			}}) == nil
	},
	"postscale": func(secret string, h testbed.Hook) bool {
		fields := strings.Split(h.Header.Get("X-Postscale-Signature"), ",")
		timestamp := strings.TrimPrefix(fields[0], "t=")
		return isFresh(timestamp) && slices.Contains(fields, "v1="+hexMAC(secret, timestamp, h.Body))
	},
	"mailman": func(secret string, h testbed.Hook) bool {
		timestamp := h.Header.Get("X-Mailman-Timestamp")
		return isFresh(timestamp) && h.Header.Get("X-Mailman-Signature") == "sha256="+hexMAC(secret, timestamp, h.Body)
	},
	"postmark": func(_ string, h testbed.Hook) bool {
		user, password, _ := (&http.Request{Header: h.Header}).BasicAuth()
		return user == "me" && password == "p@ss" && h.Header.Get("X-Tenant") == "acme"
	},
}

var eventIDHeaders = map[string]string{
	"standard": "webhook-id", "postscale": "X-Postscale-Event-ID", "mailman": "X-Mailman-Event-Id", "postmark": "X-PM-Webhook-Trace-Id",
}
