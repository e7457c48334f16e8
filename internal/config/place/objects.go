package place

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/text/safetext"
)

var serverScheme = regexp.MustCompile(`^(?i:https?|s3|hf)://`)

// ServerScheme returns "s3", "hf", "http" or "https" if arg is such a URL, and otherwise nothing.
func ServerScheme(arg string) string {
	return strings.ToLower(strings.TrimSuffix(serverScheme.FindString(arg), "://"))
}

// IsBucket reports whether arg is an s3:// URL.
func IsBucket(arg string) bool { return ServerScheme(arg) == "s3" }

// Bucket is a key or a prefix in a bucket.
type Bucket struct {
	Name string
	// Key is as it was written, with any slash at its end. Nothing in it is an escape.
	Key string
}

var bucketName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

// ParseBucket reads s3://BUCKET[/KEY].
func ParseBucket(arg string) (Bucket, error) {
	if !IsBucket(arg) {
		return Bucket{}, errors.New("a bucket is written s3://BUCKET/KEY")
	}
	name, key, _ := strings.Cut(arg[len("s3://"):], "/")
	switch {
	case strings.ContainsAny(name, ":@"):
		return Bucket{}, errors.New("an s3:// URL names only the bucket; keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and the server in AWS_ENDPOINT_URL")
	case !bucketName.MatchString(name):
		return Bucket{}, fmt.Errorf("%q is not a bucket's name; write s3://BUCKET/KEY", name)
	case key != "" && !IsPlainPath(strings.TrimSuffix(key, "/")):
		return Bucket{}, fmt.Errorf(`%s has "//", "." or ".." in its key, which no file's path can stand for`, safetext.Name(arg))
	}
	return Bucket{name, key}, nil
}

func (b Bucket) String() string { return "s3://" + b.Name + "/" + b.Key }

// IsPlainPath reports whether every element of a relative path is a name.
func IsPlainPath(path string) bool {
	return !strings.Contains(path, "\x00") &&
		!slices.ContainsFunc(strings.Split(path, "/"), func(name string) bool { return name == "" || name == "." || name == ".." })
}
