// Package blob keeps objects under one prefix of an S3-compatible bucket. It
// never lists them, so it needs only the rights to put, get and delete, and
// leaves alone whatever else is there.
package blob

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"
)

// A sender waits for the store, and is better off told to try again.
const (
	dialTimeout  = 5 * time.Second
	replyTimeout = 15 * time.Second
	maxBackoff   = 500 * time.Millisecond
	callTimeout  = time.Minute // of all but Put
)

// Bucket is an open Location.
type Bucket struct {
	Location
	client *s3.Client
}

// Open takes credentials from the AWS chain. It makes no request.
func Open(ctx context.Context, l Location) (*Bucket, error) {
	client := awshttp.NewBuildableClient().
		WithDialerOptions(func(d *net.Dialer) { d.Timeout = dialTimeout }).
		WithTransportOptions(func(t *http.Transport) { t.ResponseHeaderTimeout = replyTimeout })
	settings, err := config.LoadDefaultConfig(ctx, config.WithHTTPClient(client), config.WithLogger(logging.Nop{}),
		config.WithRegion(l.region), config.WithDefaultRegion("us-east-1"),
		config.WithDefaultsMode(aws.DefaultsModeLegacy)) // "auto" would ask the metadata service now
	if err != nil {
		return nil, fmt.Errorf("read the AWS settings: %w", err)
	}
	return &Bucket{l, s3.NewFromConfig(settings, func(o *s3.Options) {
		if l.endpoint != "" {
			o.BaseEndpoint = &l.endpoint
		}
		o.UsePathStyle = o.BaseEndpoint != nil && !l.virtual
		o.Retryer = retry.AddWithMaxBackoffDelay(retry.NewStandard(), maxBackoff)
		// Many other stores refuse Amazon's trailing checksums.
		o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
		o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
	})}, nil
}

// Put streams content to an object. After an error, the object may yet exist.
func (b *Bucket) Put(ctx context.Context, name string, content *io.SectionReader) error {
	_, err := b.client.PutObject(ctx, &s3.PutObjectInput{Bucket: &b.bucket, Key: new(b.prefix + name), Body: content, ContentLength: new(content.Size())})
	return err
}

// Get fills p from offset on. A missing object is fs.ErrNotExist.
func (b *Bucket) Get(ctx context.Context, name string, p []byte, offset int64) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	part := fmt.Sprintf("bytes=%d-%d", offset, offset+int64(len(p))-1) // RFC 9110 §14.1.2
	object, err := b.client.GetObject(ctx, &s3.GetObjectInput{Bucket: &b.bucket, Key: new(b.prefix + name), Range: &part})
	if _, missing := errors.AsType[*types.NoSuchKey](err); missing {
		return fmt.Errorf("%s%s: %w", b, name, fs.ErrNotExist)
	} else if err != nil {
		return err
	}
	defer func() { _ = object.Body.Close() }() // the read reports what matters
	if offset > 0 && object.ContentRange == nil {
		return errors.New("the store sent a whole object where a range was asked for")
	}
	_, err = io.ReadFull(object.Body, p)
	return err
}

// Delete removes an object, if it exists.
func (b *Bucket) Delete(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	_, err := b.client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &b.bucket, Key: new(b.prefix + name)})
	// Amazon says yes for a missing object, but not every store does.
	if refusal, ok := errors.AsType[smithy.APIError](err); ok && refusal.ErrorCode() == "NoSuchKey" {
		return nil
	}
	return err
}
