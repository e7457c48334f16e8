package gateway

import (
	"bytes"
	"io"
	"testing"
	"testing/iotest"

	"golang.org/x/text/transform"
)

func FuzzLineEndsSurviveBothWays(f *testing.F) {
	f.Add([]byte("a\nb\r\n\r\r\nc\r"))
	f.Fuzz(func(t *testing.T, text []byte) {
		var sent bytes.Buffer
		_, _ = (&crlfWriter{&sent}).Write(text)
		if back, err := io.ReadAll(transform.NewReader(iotest.OneByteReader(&sent), fromCRLF{})); err != nil || !bytes.Equal(back, text) {
			t.Errorf("%q came back as %q, %v", text, back, err)
		}
	})
}
