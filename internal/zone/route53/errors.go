package route53

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/route53/types"
	"github.com/aws/smithy-go"
)

var errEmptyReply = errors.New("the reply is not one of Route 53's; check the endpoint and any proxy")

// noCredentials marks a failure to find credentials, for which the SDK has no type.
type noCredentials struct{ error }

func (e noCredentials) Unwrap() error { return e.error }

// RetryableError stops the SDK from retrying: each source of credentials has done so already.
func (noCredentials) RetryableError() bool { return false }

func markFailures(source aws.CredentialsProvider) aws.CredentialsProviderFunc {
	return func(ctx context.Context) (aws.Credentials, error) {
		credentials, err := source.Retrieve(ctx)
		if err != nil {
			err = noCredentials{err}
		}
		return credentials, err
	}
}

// explain puts what the operator should do in front of the SDK's error.
func (p *Provider) explain(err error) error { return fmt.Errorf("%s: %w", p.advice(err), err) }

func (p *Provider) advice(err error) string {
	if _, ok := errors.AsType[noCredentials](err); ok {
		return "no AWS credentials could be had; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give this machine an IAM role"
	}
	if batch, ok := errors.AsType[*types.InvalidChangeBatch](err); ok {
		// The SDK leaves the reasons out of its text when they come as a list.
		return strings.Join(append([]string{"Route 53 refused the records; check them against those in the hosted zone " + p.zoneID}, batch.Messages...), ": ")
	}
	refusal, ok := errors.AsType[smithy.APIError](err)
	if !ok {
		return "the call to Route 53 did not complete; check the network and the endpoint"
	}
	switch refusal.ErrorCode() {
	case "AccessDenied", "AccessDeniedException":
		return "the AWS credentials lack a permission; allow route53:GetHostedZone, route53:ListResourceRecordSets and " +
			"route53:ChangeResourceRecordSets on arn:aws:route53:::hostedzone/" + p.zoneID + ", and route53:GetChange on arn:aws:route53:::change/*"
	case "InvalidClientTokenId", "SignatureDoesNotMatch", "ExpiredToken", "RequestExpired":
		return "AWS does not accept the credentials; check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN and this machine's clock"
	case "NoSuchHostedZone":
		return "the AWS account of these credentials has no hosted zone " + p.zoneID + "; check the id with `aws route53 list-hosted-zones`"
	case "NoSuchChange":
		return "Route 53 does not know the change; publish the records again"
	case "Throttling", "ThrottlingException", "PriorRequestNotComplete":
		return "Route 53 is limiting the calls of this AWS account; try again later"
	}
	return "Route 53 failed; try again later"
}
