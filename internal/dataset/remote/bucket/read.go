package bucket

import (
	"context"
	"io"
	"net/url"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

// timeKey is the metadata that holds a file's time, in seconds since 1970. rclone uses the same.
const timeKey = "mtime"

// tagOf drops the quotes, which stores give in some answers and not in others.
func tagOf(etag *string) string { return strings.Trim(aws.ToString(etag), `"`) }

// Head returns an object, and the time of the file that it was uploaded from.
func (b *Bucket) Head(ctx context.Context, key string) (_ remote.Object, fileTime string, _ error) {
	out, err := call(ctx, b, b.client.HeadObject, func() *s3.HeadObjectInput { return &s3.HeadObjectInput{Bucket: &b.Name, Key: &key} })
	if err != nil {
		return remote.Object{}, "", err
	}
	return remote.Object{Key: key, Size: aws.ToInt64(out.ContentLength), Modified: aws.ToTime(out.LastModified), Version: tagOf(out.ETag)}, out.Metadata[timeKey], nil
}

// Stat implements remote.Store.
func (b *Bucket) Stat(ctx context.Context, key string) (remote.Object, error) {
	object, _, err := b.Head(ctx, key)
	return object, err
}

// List implements remote.Store.
func (b *Bucket) List(ctx context.Context, prefix string, deep bool, yield func(remote.Object) error) error {
	// XML cannot hold every key as it is.
	in := &s3.ListObjectsV2Input{Bucket: &b.Name, Prefix: &prefix, EncodingType: types.EncodingTypeUrl}
	if !deep {
		in.Delimiter = new("/")
	}
	for {
		page, err := call(ctx, b, b.client.ListObjectsV2, func() *s3.ListObjectsV2Input { return in })
		if err != nil {
			return err
		}
		if page.IsTruncated == nil && page.Name == nil {
			return wire.Faultf(wire.Protocol, "%s does not answer as S3 does; check the endpoint", b.Server())
		}
		if err := yieldPage(page, yield); err != nil || !aws.ToBool(page.IsTruncated) {
			return err
		}
		if next := aws.ToString(page.NextContinuationToken); next == "" || next == aws.ToString(in.ContinuationToken) {
			return wire.Faultf(wire.Protocol, "the store's listing does not lead to its next page")
		}
		in.ContinuationToken = page.NextContinuationToken
	}
}

func yieldPage(page *s3.ListObjectsV2Output, yield func(remote.Object) error) (err error) {
	for _, folder := range page.CommonPrefixes {
		page.Contents = append(page.Contents, types.Object{Key: folder.Prefix})
	}
	for _, listed := range page.Contents {
		key := aws.ToString(listed.Key)
		if page.EncodingType == types.EncodingTypeUrl {
			if key, err = url.QueryUnescape(key); err != nil {
				return wire.Faultf(wire.Protocol, "the store lists a key that it has not encoded as it says: %v", err)
			}
		}
		if err := yield(remote.Object{Key: key, Size: aws.ToInt64(listed.Size), Modified: aws.ToTime(listed.LastModified), Version: tagOf(listed.ETag)}); err != nil {
			return err
		}
	}
	return nil
}

// Open implements remote.Store.
func (b *Bucket) Open(o remote.Object) remote.Ranges {
	return func(ctx context.Context, offset, length int64) (io.ReadCloser, error) {
		in := &s3.GetObjectInput{Bucket: &b.Name, Key: &o.Key, Range: new(remote.RangeHeader(offset, length))}
		if o.Version != "" {
			in.IfMatch = new(`"` + o.Version + `"`)
		}
		out, err := attempt(ctx, b, b.client.GetObject, in)
		if err != nil {
			return nil, err
		}
		switch whole := offset == 0 && aws.ToInt64(out.ContentLength) == o.Size; {
		case o.Version != "" && tagOf(out.ETag) != o.Version: // not every store heeds If-Match
			err = source.ErrChanged
		case o.Version == "" && out.LastModified != nil && out.LastModified.Unix() != o.Modified.Unix():
			err = source.ErrChanged
		case out.ContentRange != nil || !whole:
			err = remote.CheckRange(aws.ToString(out.ContentRange), offset, o.Size)
		}
		if err != nil {
			_ = out.Body.Close()
			return nil, err
		}
		return out.Body, nil
	}
}
