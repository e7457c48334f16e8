package bucket

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io/fs"
	"strconv"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// Body is bytes to upload, with the sum by which the store checks them.
type Body struct {
	data []byte
	sum  [md5.Size]byte
}

// NewBody keeps data.
func NewBody(data []byte) Body { return Body{data, md5.Sum(data)} }

// Tag is the ETag that most stores give those bytes, alone or as a part.
func (b Body) Tag() string { return hex.EncodeToString(b.sum[:]) }

// MultipartTag is the ETag of an object that has them as its only part.
func (b Body) MultipartTag() string { return tagOfParts([]string{b.Tag()}) }

func (b Body) header() *string { return new(base64.StdEncoding.EncodeToString(b.sum[:])) }

func metadata(fileTime string) map[string]string {
	if fileTime == "" {
		return nil
	}
	return map[string]string{timeKey: fileTime}
}

// Put writes a whole object.
func (b *Bucket) Put(ctx context.Context, key, fileTime string, body Body) error {
	_, err := call(ctx, b, b.client.PutObject, func() *s3.PutObjectInput {
		return &s3.PutObjectInput{Bucket: &b.Name, Key: &key, Body: bytes.NewReader(body.data), ContentMD5: body.header(), Metadata: metadata(fileTime)}
	})
	return err
}

// Delete removes an object.
func (b *Bucket) Delete(ctx context.Context, key string) error {
	_, err := call(ctx, b, b.client.DeleteObject, func() *s3.DeleteObjectInput { return &s3.DeleteObjectInput{Bucket: &b.Name, Key: &key} })
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// Upload is an object that is being written in parts. Nothing shows under its key until it is completed.
type Upload struct {
	Key      string `json:"key"`
	ID       string `json:"id"`
	FileTime string `json:"time"`
}

// Begin starts one.
func (b *Bucket) Begin(ctx context.Context, key, fileTime string) (Upload, error) {
	out, err := call(ctx, b, b.client.CreateMultipartUpload, func() *s3.CreateMultipartUploadInput {
		return &s3.CreateMultipartUploadInput{Bucket: &b.Name, Key: &key, Metadata: metadata(fileTime)}
	})
	if err != nil {
		return Upload{}, err
	}
	return Upload{key, aws.ToString(out.UploadId), fileTime}, nil
}

// PutPart writes the part with that number, from 1, and returns its tag.
func (b *Bucket) PutPart(ctx context.Context, u Upload, number int32, body Body) (string, error) {
	out, err := call(ctx, b, b.client.UploadPart, func() *s3.UploadPartInput {
		return &s3.UploadPartInput{Bucket: &b.Name, Key: &u.Key, UploadId: &u.ID, PartNumber: &number, Body: bytes.NewReader(body.data), ContentMD5: body.header()}
	})
	if err != nil {
		return "", err
	}
	return tagOf(out.ETag), nil
}

// Parts returns the tags of the parts that the store has, by number.
func (b *Bucket) Parts(ctx context.Context, u Upload) (map[int32]string, error) {
	tags := map[int32]string{}
	for in := (&s3.ListPartsInput{Bucket: &b.Name, Key: &u.Key, UploadId: &u.ID}); ; {
		page, err := call(ctx, b, b.client.ListParts, func() *s3.ListPartsInput { return in })
		if err != nil {
			return nil, err
		}
		known := len(tags)
		for _, part := range page.Parts {
			tags[aws.ToInt32(part.PartNumber)] = tagOf(part.ETag)
		}
		if in.PartNumberMarker = page.NextPartNumberMarker; !aws.ToBool(page.IsTruncated) || len(tags) == known {
			return tags, nil
		}
	}
}

// Complete makes the object of those parts, and of no others.
func (b *Bucket) Complete(ctx context.Context, u Upload, tags []string, size int64) error {
	parts := make([]types.CompletedPart, len(tags))
	for i, tag := range tags {
		parts[i] = types.CompletedPart{ETag: new(`"` + tag + `"`), PartNumber: new(int32(i + 1))}
	}
	attempts := 0
	_, err := call(ctx, b, b.client.CompleteMultipartUpload, func() *s3.CompleteMultipartUploadInput {
		attempts++
		return &s3.CompleteMultipartUploadInput{Bucket: &b.Name, Key: &u.Key, UploadId: &u.ID, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts}}
	})
	// An earlier attempt may have worked, and only its answer been lost.
	if errors.Is(err, ErrNoUpload) && attempts > 1 {
		if object, fileTime, _ := b.Head(ctx, u.Key); object.Size == size && fileTime == u.FileTime && object.Version == tagOfParts(tags) {
			return nil
		}
	}
	return err
}

func tagOfParts(tags []string) string {
	var sums []byte
	for _, tag := range tags {
		sums, _ = hex.AppendDecode(sums, []byte(tag))
	}
	return NewBody(sums).Tag() + "-" + strconv.Itoa(len(tags))
}

// Abort removes an upload's parts.
func (b *Bucket) Abort(ctx context.Context, u Upload) error {
	_, err := call(ctx, b, b.client.AbortMultipartUpload, func() *s3.AbortMultipartUploadInput {
		return &s3.AbortMultipartUploadInput{Bucket: &b.Name, Key: &u.Key, UploadId: &u.ID}
	})
	if errors.Is(err, ErrNoUpload) || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
