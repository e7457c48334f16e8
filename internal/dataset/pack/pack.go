// Package pack compresses blocks and manifests with zstd.
package pack

import (
	"runtime"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// The codecs are shared and few, because each holds megabytes of tables.
func codecs() int { return min(runtime.GOMAXPROCS(0), 8) }

var encoder = sync.OnceValue(func() *zstd.Encoder {
	e, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false),
		zstd.WithWindowSize(1<<20), zstd.WithEncoderConcurrency(codecs()))
	if err != nil {
		panic(err) // the options are constant
	}
	return e
})

var decoder = sync.OnceValue(func() *zstd.Decoder {
	d, err := zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(codecs()))
	if err != nil {
		panic(err)
	}
	return d
})

// Room returns the most that n bytes can take once packed.
func Room(n int) int { return encoder().MaxEncodedSize(n) }

// Append packs plain after dst.
func Append(dst, plain []byte) []byte { return encoder().EncodeAll(plain, dst) }

// Unpack fills buf from packed, and fails rather than outgrow it.
func Unpack(buf, packed []byte) ([]byte, error) {
	return decoder().DecodeAll(packed, buf[:0:len(buf)])
}
