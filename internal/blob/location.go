package blob

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// Location is a place for objects, and the way to it.
type Location struct {
	bucket, prefix   string // the prefix is empty or ends in a slash
	endpoint, region string
	virtual          bool // the bucket is named in the endpoint's host, and not in the path
}

var bucketNames = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]+$`)

// Parse reads s3://bucket/prefix?endpoint=URL&region=NAME&addressing=virtual,
// where all but the bucket is optional. No error quotes a credential.
func Parse(text string) (l Location, _ error) {
	u, err := url.Parse(strings.TrimSpace(text))
	switch {
	case err == nil && u.User != nil:
		return l, errors.New("takes no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	case err != nil || u.Scheme != "s3" || !bucketNames.MatchString(u.Host) || u.Fragment != "":
		return l, errors.New("does not name a bucket; write it like s3://bucket/prefix?endpoint=https://host:9000")
	}
	l.bucket = u.Host
	if prefix := strings.Trim(u.Path, "/"); prefix != "" {
		l.prefix = prefix + "/"
	}
	options, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return l, errors.New("has options that cannot be read; join them with &")
	}
	for name := range options {
		switch value := options.Get(name); name {
		case "region":
			l.region = value
		case "endpoint":
			if e, err := url.Parse(value); err != nil || e.Host == "" || e.User != nil || e.RawQuery != "" || e.Scheme != "https" && e.Scheme != "http" {
				return l, errors.New("has an endpoint that is not a web address; write it like endpoint=https://host:9000")
			}
			l.endpoint = value
		case "addressing":
			if l.virtual = value == "virtual"; !l.virtual {
				return l, errors.New("takes only addressing=virtual; leave it out to name the bucket in the path")
			}
		default:
			return l, fmt.Errorf("has no option %q; use endpoint, region or addressing", name)
		}
	}
	return l, nil
}

// String returns the bucket and the prefix, without the way to them.
func (l Location) String() string { return "s3://" + l.bucket + "/" + l.prefix }
