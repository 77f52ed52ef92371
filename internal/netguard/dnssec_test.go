package netguard

import (
	"context"
	"errors"
	"fmt"
	"testing"
)

func TestValidation(t *testing.T) {
	r, server := startResolver(t,
		"signed.test. 60 IN MX 10 mx.signed.test.", "plain.test. 60 IN MX 10 mx.signed.test.",
		"mx.signed.test. 60 IN A 127.0.0.1", "mx.plain.test. 60 IN A 127.0.0.1", "six.signed.test. 60 IN AAAA ::1",
		"one.signed.test. 60 IN CNAME Two.signed.test.", "two.signed.test. 60 IN CNAME MX.signed.test.",
		"out.signed.test. 60 IN CNAME mx.plain.test.", "in.plain.test. 60 IN CNAME mx.signed.test.")
	server.Secure("signed.test")
	for _, c := range []struct {
		validate func(context.Context, string) (Validation, error)
		name     string
		want     Validation
	}{
		{r.ValidateMX, "Signed.test.", Validation{true, "signed.test"}},
		{r.ValidateMX, "plain.test", Validation{false, "plain.test"}},
		{r.ValidateMX, "mx.signed.test", Validation{true, "mx.signed.test"}},
		{r.ValidateMX, "mx.plain.test", Validation{false, "mx.plain.test"}},
		{r.ValidateAddresses, "six.signed.test", Validation{true, "six.signed.test"}},
		{r.ValidateAddresses, "one.signed.test", Validation{true, "mx.signed.test"}},
		{r.ValidateAddresses, "out.signed.test", Validation{false, "mx.plain.test"}},
		{r.ValidateAddresses, "in.plain.test", Validation{false, "mx.signed.test"}},
		{r.ValidateAlias, "out.signed.test", Validation{true, "mx.plain.test"}},
		{r.ValidateAlias, "in.plain.test", Validation{false, "mx.signed.test"}},
	} {
		if got, err := c.validate(t.Context(), c.name); got != c.want || err != nil {
			t.Errorf("validating %s = %v, %v, want %v", c.name, got, err, c.want)
		}
	}
	if got := outcome(r.MX(t.Context(), "signed.test")); got != "[{mx.signed.test. 10 true}]" {
		t.Errorf("MX of a signed domain = %s", got)
	}
	r.system = true
	if got, err := r.ValidateAddresses(t.Context(), "mx.signed.test"); !got.Secure || err != nil {
		t.Errorf("with the system's resolver, ValidateAddresses = %v, %v", got, err)
	}
}

func TestTLSA(t *testing.T) {
	r, server := startResolver(t, "_25._tcp.signed.test. 60 IN TLSA 3 1 2 01ff", "_25._tcp.plain.test. 60 IN TLSA 2 0 1 02")
	server.Secure("signed.test")
	for name, want := range map[string]string{
		"_25._tcp.signed.test": "[{3 1 2 [1 255]}] true",
		"_25._tcp.plain.test":  "[{2 0 1 [2]}] false",
	} {
		if records, secure, err := r.TLSA(t.Context(), name); fmt.Sprint(records, secure) != want || err != nil {
			t.Errorf("TLSA(%s) = %v, %t, %v, want %s", name, records, secure, err, want)
		}
	}
	if _, secure, err := r.TLSA(t.Context(), "_26._tcp.signed.test"); !secure || !errors.Is(err, ErrNoSuchDomain) {
		t.Errorf("TLSA of a missing name: secure = %t, %v", secure, err)
	}
}
