// Package blobtest is a stand-in for S3 on loopback: gofakes3, which checks no signatures.
package blobtest

import (
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// Env gives the SDK static credentials, and keeps it from looking anywhere else.
var Env = []string{
	"AWS_ACCESS_KEY_ID=test", "AWS_SECRET_ACCESS_KEY=test", "AWS_SESSION_TOKEN=", "AWS_EC2_METADATA_DISABLED=true",
	"AWS_CONFIG_FILE=" + os.DevNull, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull, "AWS_PROFILE=", "AWS_DEFAULT_PROFILE=",
}

// Store has one bucket, named mail.
type Store struct {
	Down atomic.Bool // answer each request with 503

	t       testing.TB
	url     string
	objects *s3mem.Backend
}

// Start runs a Store until the test ends.
func Start(t testing.TB) *Store {
	s := &Store{t: t, objects: s3mem.New()}
	if err := s.objects.CreateBucket("mail"); err != nil {
		t.Fatal(err)
	}
	s3 := gofakes3.New(s.objects).Server()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.Down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		s3.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

// URL returns the value of --blobs for a place like mail/prefix.
func (s *Store) URL(place string) string { return "s3://" + place + "?endpoint=" + s.url }

// Keys lists the bucket.
func (s *Store) Keys() (keys []string) {
	list, err := s.objects.ListBucket("mail", nil, gofakes3.ListBucketPage{})
	if err != nil {
		s.t.Fatal(err)
	}
	for _, object := range list.Contents {
		keys = append(keys, object.Key)
	}
	return keys
}
