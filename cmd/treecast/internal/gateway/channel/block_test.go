package channel

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"testing/iotest"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
)

type byteAt struct {
	offset int64
	value  byte
}

type recorder []byteAt

func (r *recorder) Write(_ context.Context, data []byte, offset int64) error {
	for i, value := range data {
		*r = append(*r, byteAt{offset + int64(i), value})
	}
	return nil
}

func FuzzBlocks(f *testing.F) {
	f.Add(header{flagEOF | flagEOD, 0, 1}.append(append(header{0, 3, 7}.append(nil), "abc"...)))
	f.Add(append(header{flagEOD | flagClose, 2, 0}.append(nil), "ab"...))
	f.Add(header{0, 1 << 63, 1 << 63}.append(nil))
	f.Add(header{flagClose, 0, 0}.append(nil))
	f.Fuzz(func(t *testing.T, input []byte) {
		var whole, trickled, cut recorder
		reader := bytes.NewReader(input)
		end, err := readBlocks(t.Context(), reader, &whole)
		if err != nil && !errors.Is(err, ErrBroken) || err == nil && end.used != end.eod || end.expected > MaxStreams {
			t.Fatalf("got %+v, %v", end, err)
		}
		again, _ := readBlocks(t.Context(), iotest.DataErrReader(iotest.OneByteReader(bytes.NewReader(input))), &trickled)
		if again != end || len(trickled) != len(whole) {
			t.Fatalf("byte by byte it gives %+v and %d bytes, not %+v and %d", again, len(trickled), end, len(whole))
		}
		for i, b := range whole {
			if b != trickled[i] || b.offset < 0 || b.offset > 2*ftp.MaxOffset {
				t.Fatalf("byte %d is %v, and %v when trickled", i, b, trickled[i])
			}
		}
		if used := len(input) - reader.Len(); end.eod {
			if _, err := readBlocks(t.Context(), bytes.NewReader(input[:used-1]), &cut); err == nil {
				t.Fatal("it ends properly without its last byte")
			}
		}
	})
}
