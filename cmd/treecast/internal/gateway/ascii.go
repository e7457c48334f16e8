package gateway

import (
	"bytes"
	"io"

	"golang.org/x/text/transform"
)

// crlfWriter gives lines the ends that TYPE A has on the wire.
type crlfWriter struct{ out io.Writer }

func (w *crlfWriter) Write(p []byte) (int, error) {
	if _, err := w.out.Write(bytes.ReplaceAll(p, []byte("\n"), []byte("\r\n"))); err != nil {
		return 0, err
	}
	return len(p), nil
}

// fromCRLF is the reverse.
type fromCRLF struct{ transform.NopResetter }

func (fromCRLF) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		switch last := read == len(src)-1; {
		case src[read] == '\r' && last && !atEOF:
			return written, read, transform.ErrShortSrc
		case src[read] == '\r' && !last && src[read+1] == '\n':
		case written == len(dst):
			return written, read, transform.ErrShortDst
		default:
			dst[written] = src[read]
			written++
		}
	}
	return written, read, nil
}
