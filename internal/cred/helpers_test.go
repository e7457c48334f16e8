package cred

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const oneDay = 24 * time.Hour

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantError checks an error's text and, unless reason is nil, what it wraps.
func wantError(t *testing.T, err, reason error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || reason != nil && !errors.Is(err, reason) {
		t.Errorf("got error %v, want %q (reason: %v)", err, text, reason)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func issued(a *Authority, role Role, name string, validity time.Duration) *Credential {
	return must(Parse(must(a.Issue(role, name, validity))))
}

func tempFile(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.pem")
	succeed(t, os.WriteFile(path, data, 0o600))
	return path
}
