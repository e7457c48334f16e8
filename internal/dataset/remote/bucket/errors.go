package bucket

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

var (
	errNoObject = wire.Faultf(wire.NotFound, "the bucket has no such object")
	// ErrNoUpload says that an upload has been completed or removed.
	ErrNoUpload = wire.Faultf(wire.Conflict, "the store has dropped the upload; run the command again")

	regionPattern = regexp.MustCompile(`^[a-z0-9-]{1,63}$`)
)

// explain turns the SDK's error into one that names the cause, and says whether to try again.
func (b *Bucket) explain(err error, region string) error {
	if _, unsigned := errors.AsType[*v4.SigningError](err); unsigned || isAboutIdentity(err) {
		return credentialsFault(err)
	}
	if unsent, ok := errors.AsType[*smithyhttp.RequestSendError](err); ok {
		return b.retry.NoAnswer(unsent.Err)
	}
	answer, answered := errors.AsType[*smithyhttp.ResponseError](err)
	if !answered || answer.Response == nil || answer.Response.Response == nil || answer.Response.StatusCode == 0 {
		return b.retry.NoAnswer(err)
	}
	response := answer.Response.Response
	if right := response.Header.Get("X-Amz-Bucket-Region"); right != region && regionPattern.MatchString(right) && response.StatusCode < http.StatusForbidden {
		b.region.Store(&right)
		return remote.Transient(fmt.Errorf("the bucket is in the region %s", right), 0)
	}
	api, named := errors.AsType[smithy.APIError](err)
	if !named {
		if response.StatusCode < 300 {
			return remote.Transient(errors.New("the store's answer is cut short, or is not S3's"), 0)
		}
		return remote.StatusFault(response, fmt.Sprintf("the store answers %d %s", response.StatusCode, http.StatusText(response.StatusCode)))
	}
	return b.explainCode(api, response)
}

// isAboutIdentity finds a failure to renew the credentials, which the SDK wraps in no type of its own.
func isAboutIdentity(err error) bool {
	operation, ok := errors.AsType[*smithy.OperationError](err)
	return ok && identityFailure.MatchString(operation.Err.Error())
}

var identityFailure = regexp.MustCompile(`^get identity: `)

func (b *Bucket) explainCode(api smithy.APIError, response *http.Response) error {
	code := api.ErrorCode()
	words := fmt.Sprintf("the store answers %.100s: %.300s", code, api.ErrorMessage())
	switch code {
	case "NoSuchKey", "NotFound":
		return errNoObject
	case "NoSuchBucket":
		return wire.Faultf(wire.NotFound, "there is no bucket %s at %s", b.Name, b.Server())
	case "NoSuchUpload":
		return ErrNoUpload
	case "PreconditionFailed", "InvalidRange":
		return source.ErrChanged
	case "InvalidAccessKeyId", "XAdminUserNotFound":
		return wire.Faultf(wire.Credential, "the store does not know the access key (%s)", code)
	case "SignatureDoesNotMatch":
		return wire.Faultf(wire.Credential, "the secret key is wrong (%s)", code)
	case "ExpiredToken", "InvalidToken", "TokenRefreshRequired":
		if cache, ok := b.credentials.(*aws.CredentialsCache); ok && b.renewable {
			cache.Invalidate()
			return remote.Transient(errors.New("the session token has expired"), 0)
		}
		return wire.Faultf(wire.Credential, "the session token has expired, or is wrong (%s)", code)
	case "InvalidObjectState":
		return errors.New("it is archived, and must be restored first")
	case "QuotaExceeded", "XMinioStorageFull":
		return wire.Faultf(wire.NoSpace, "%s", words)
	// These come with a status that says otherwise, or with that of a success.
	case "RequestTimeout", "InternalError", "SlowDown", "BadDigest", "IncompleteBody", "OperationAborted":
		if response.StatusCode < 500 {
			return remote.Transient(errors.New(words), 0)
		}
	}
	if b.credentials == nil && response.StatusCode == http.StatusForbidden {
		words = "no AWS credentials were found, and " + words
	}
	return remote.StatusFault(response, words)
}
