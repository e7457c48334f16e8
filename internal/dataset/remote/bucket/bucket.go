// Package bucket talks to S3 and to stores that are compatible with it.
package bucket

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"os"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/logging"

	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Bucket is a remote.Store, and takes uploads.
type Bucket struct {
	Name string

	client      *s3.Client
	connections *http.Client
	retry       *remote.Retrier
	credentials aws.CredentialsProvider // nil if there are none
	renewable   bool
	server      string // empty for AWS
	region      atomic.Pointer[string]
	attempts    atomic.Int64
}

// firstRegion is asked if none is configured. It tells a bucket's own.
const firstRegion = "us-east-1"

// Open finds the credentials, the region and the endpoint as the AWS tools do. It asks the bucket nothing.
func Open(ctx context.Context, name string, patience time.Duration) (*Bucket, error) {
	sdkClient := awshttp.NewBuildableClient().WithTimeout(30 * time.Second).WithTransportOptions(func(t *http.Transport) { t.DisableKeepAlives = true })
	settings, err := config.LoadDefaultConfig(ctx, config.WithHTTPClient(sdkClient), config.WithLogger(logging.Nop{}),
		config.WithDefaultRegion(firstRegion), // assuming a role needs one too
		// The answer to a HEAD has no body in which to say that a token has expired.
		config.WithCredentialsCacheOptions(func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = time.Minute }))
	if err != nil {
		return nil, wire.Faultf(wire.Credential, "cannot read the AWS configuration: %s", safetext.WithoutSecrets(err.Error()))
	}
	b := &Bucket{Name: name, retry: &remote.Retrier{Patience: patience}, credentials: settings.Credentials}
	found, err := settings.Credentials.Retrieve(ctx)
	if b.renewable = found.CanExpire; err != nil {
		// The machine's role is tried last, so nothing was configured: the bucket may be public.
		if !aws.IsCredentialsProvider(settings.Credentials, (*ec2rolecreds.Provider)(nil)) {
			return nil, credentialsFault(err)
		}
		b.credentials, settings.Credentials = nil, aws.AnonymousCredentials{}
	}
	if withBundle, ok := settings.HTTPClient.(*awshttp.BuildableClient); ok {
		sdkClient = withBundle
	}
	b.connections = remote.NewClient(sdkClient.GetTransport().TLSClientConfig)
	b.region.Store(&settings.Region)
	b.client = s3.NewFromConfig(settings, func(o *s3.Options) {
		o.HTTPClient, o.Retryer = b.connections, aws.NopRetryer{}
		// Many stores refuse the SDK's own checksums. Uploads carry Content-MD5, which all check.
		o.RequestChecksumCalculation, o.ResponseChecksumValidation = aws.RequestChecksumCalculationWhenRequired, aws.ResponseChecksumValidationWhenRequired
		o.UsePathStyle = o.BaseEndpoint != nil && os.Getenv("TREECAST_S3_ADDRESSING") != "virtual"
	})
	if endpoint := b.client.Options().BaseEndpoint; endpoint != nil {
		u, err := url.Parse(*endpoint)
		if err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http" {
			return nil, wire.Usagef("the S3 endpoint, from AWS_ENDPOINT_URL or the profile, is not an https:// or http:// address")
		}
		b.server = u.Host
	}
	return b, nil
}

func credentialsFault(err error) error {
	if _, ok := errors.AsType[*processcreds.ProviderError](err); ok { // which quotes what the command printed
		return wire.Faultf(wire.Credential, "the profile's credential_process failed, or printed no credentials")
	}
	return wire.Faultf(wire.Credential, "cannot get AWS credentials: %s", safetext.WithoutSecrets(err.Error()))
}

// Close lets go of the connections.
func (b *Bucket) Close() { b.connections.CloseIdleConnections() }

// Tree returns the objects under a prefix. Closing its Dir closes the bucket.
func (b *Bucket) Tree(prefix string) *remote.Tree {
	return &remote.Tree{Store: b, Retry: b.retry, Prefix: prefix, OnClose: b.Close}
}

// RealPath names a key so that two stores with buckets of one name differ. It is for comparing and for logs.
func (b *Bucket) RealPath(key string) string {
	if b.server == "" {
		return "s3://" + b.Name + "/" + key
	}
	return "s3://" + b.server + "/" + b.Name + "/" + key
}

// Server is the endpoint's host, or "s3" for AWS.
func (b *Bucket) Server() string { return cmp.Or(b.server, "s3") }

// Attempts counts the requests that have been made.
func (b *Bucket) Attempts() int64 { return b.attempts.Load() }

// operation is a method of s3.Client.
type operation[In, Out any] func(context.Context, *In, ...func(*s3.Options)) (*Out, error)

func attempt[In, Out any](ctx context.Context, b *Bucket, do operation[In, Out], in *In) (*Out, error) {
	b.attempts.Add(1)
	region := *b.region.Load()
	out, err := do(ctx, in, func(o *s3.Options) { o.Region = region })
	if err != nil {
		return nil, b.explain(err, region)
	}
	return out, nil
}

// call makes the input anew for each attempt, since one may hold a reader.
func call[In, Out any](ctx context.Context, b *Bucket, do operation[In, Out], in func() *In) (out *Out, err error) {
	err = b.retry.Do(ctx, func() (err error) {
		out, err = attempt(ctx, b, do, in())
		return err
	})
	return out, err
}
