package place

import (
	"strings"
	"testing"
)

func FuzzParseBucket(f *testing.F) {
	for _, seed := range []string{"s3://b-1", "S3://bucket/a/b/", "s3://key:secret@bucket/a", "s3://bucket//a", "s3://bucket/../a", "s3:///a"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, written string) {
		b, err := ParseBucket(written)
		if err != nil {
			return
		}
		if again, err := ParseBucket(b.String()); again != b || !IsPlainPath(strings.TrimSuffix(b.Name+"/"+b.Key, "/")) {
			t.Errorf("%+v, then %+v, %v", b, again, err)
		}
	})
}
