package safetext

import (
	"net/url"
	"strings"
	"testing"
)

func TestWithoutSecrets(t *testing.T) {
	for text, want := range map[string]string{
		`Get "https://me:pw@host/f?sig=1&x=2": EOF`: `Get "https://host/f": EOF`,
		"https://token@host/f":                      "https://host/f",
		"s3://key:secret@bucket/f":                  "s3://bucket/f",
		"hf://org/repo@v1 and s3://bucket/what?":    "hf://org/repo@v1 and s3://bucket/what?",
	} {
		if got := WithoutSecrets(text); got != want {
			t.Errorf("%s became %s", text, got)
		}
	}
}

func FuzzWithoutSecrets(f *testing.F) {
	f.Add("me", "a@b", "dir/f", "x=1&sig=")
	f.Fuzz(func(t *testing.T, user, password, path, query string) {
		const secret = "SECRET"
		u := url.URL{Scheme: "https", User: url.UserPassword(user, password+secret), Host: "host", Path: "/" + path, RawQuery: url.Values{query: {secret}}.Encode()}
		if got := WithoutSecrets("cannot read " + u.String() + ": EOF"); strings.Contains(got, secret) && !strings.Contains(path, secret) {
			t.Error(got)
		}
	})
}
