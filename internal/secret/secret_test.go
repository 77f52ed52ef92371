package secret

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"
)

const countingKey = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=" // the bytes 0 to 31

func load(t *testing.T, key string) *Keyring {
	t.Helper()
	k, err := Load(key)
	if err != nil {
		t.Fatalf("Load(%q): %v", key, err)
	}
	return k
}

// Databases and sent mail hold values like these, so they may never change.
// They were computed with Python's cryptography and hashlib.
func TestStoredFormats(t *testing.T) {
	k := load(t, countingKey)
	envelope, _ := hex.DecodeString("0101000000000000000000000000ff4654cdd51a52c9f3dbf462ce83c3b8a7e35729c1")
	if plain, err := k.Open(DKIMKey, envelope); err != nil || string(plain) != "hello" {
		t.Errorf("Open = %q, %v", plain, err)
	}
	if got := hex.EncodeToString(k.Sign(ReturnPath, "hello")); got != "ce5a7becf9824b939c0f685f867a7127ba471b68373164c1fe6a438e6d4b1e0f" {
		t.Errorf("Sign = %s", got)
	}
	if got := hex.EncodeToString(Hash("ToKen")); got != "3c469e9d6c5875d37a43f353d4f88e61fcf812c66eee3457465a40b0da4153e0" {
		t.Errorf("Hash = %s", got)
	}
}

func TestLoad(t *testing.T) {
	want := load(t, countingKey).Sign(Download, "x")
	for _, key := range []string{"\ufeff" + countingKey + "\r\n", "  " + countingKey, strings.TrimSuffix(countingKey, "=")} {
		if !bytes.Equal(load(t, key).Sign(Download, "x"), want) {
			t.Errorf("Load(%q) gave another key", key)
		}
	}
	for _, key := range []string{"", "not base64!", countingKey[4:], "AAAA" + countingKey} {
		if _, err := Load(key); err == nil {
			t.Errorf("Load(%q) succeeded", key)
		}
	}
}

func TestAnEnvelopeOpensOnlyAsItWasSealed(t *testing.T) {
	k, plain := load(t, NewKey()), []byte("a private key")
	envelope := k.Seal(DKIMKey, plain)
	if got, err := k.Open(DKIMKey, envelope); err != nil || !bytes.Equal(got, plain) {
		t.Fatalf("Open = %q, %v", got, err)
	}
	if bytes.Contains(envelope, plain) || bytes.Equal(envelope, k.Seal(DKIMKey, plain)) {
		t.Error("the envelope shows its content, or repeats")
	}
	if _, err := k.Open(Webhook, envelope); !errors.Is(err, ErrWrongKey) {
		t.Errorf("for another purpose: %v", err)
	}
	if _, err := load(t, NewKey()).Open(DKIMKey, envelope); !errors.Is(err, ErrWrongKey) {
		t.Errorf("under another key: %v", err)
	}
	for i := range envelope {
		altered := slices.Clone(envelope)
		altered[i] ^= 1
		for _, broken := range [][]byte{altered, envelope[:i]} {
			if _, err := k.Open(DKIMKey, broken); err == nil {
				t.Errorf("opened %x, which is broken at byte %d", broken, i)
			}
		}
	}
}

func TestSignDependsOnKeyPurposeAndText(t *testing.T) {
	k := load(t, NewKey())
	for what, other := range map[string][]byte{
		"key":     load(t, NewKey()).Sign(Download, "x"),
		"purpose": k.Sign(ReturnPath, "x"),
		"text":    k.Sign(Download, "y"),
		"split":   k.Sign(Download+"x", ""),
	} {
		if bytes.Equal(other, k.Sign(Download, "x")) {
			t.Errorf("another %s gave the same signature", what)
		}
	}
}

func TestANewKeyKeepsWhatSentMailHolds(t *testing.T) {
	first := load(t, countingKey)
	link, present := first.Wrap(Link, []byte("target")), first
	for i := range 300 { // past the last version
		key := NewKey()
		next, err := load(t, key).After(present)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := present.Resume(next.Record()); !errors.Is(err, ErrWrongKey) {
			t.Fatalf("the old key reads the new record: %v", err)
		}
		if present, err = load(t, key).Resume(next.Record()); err != nil {
			t.Fatal(err)
		}
		envelope := next.Seal(Webhook, []byte("x"))
		if _, err := present.Open(Webhook, envelope); err != nil || int(envelope[1]) != (i+1)%255+1 {
			t.Fatalf("rotation %d: version %d, %v", i, envelope[1], err)
		}
	}
	if plain, ok := present.Unwrap(Link, link); !ok || string(plain) != "target" {
		t.Errorf("Unwrap = %q, %v", plain, ok)
	}
	for purpose, lasts := range map[Purpose]bool{ReturnPath: true, Link: true, Confirmation: true, Download: false} {
		if bytes.Equal(present.Sign(purpose, "x"), first.Sign(purpose, "x")) != lasts {
			t.Errorf("a signature for a %s: want lasting = %v", purpose, lasts)
		}
	}
}

func TestAnEmptyRecordResumesTheFirstKey(t *testing.T) {
	k := load(t, countingKey)
	resumed, err := k.Resume(k.Seal(KeyCheck, nil))
	if err != nil || resumed.Version() != 1 || resumed.Wrap(Link, []byte("x")) != k.Wrap(Link, []byte("x")) {
		t.Errorf("Resume = %v, %v", resumed, err)
	}
}
