package inventory

import (
	"bytes"
	"encoding/binary"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/transport/wire"
)

// chunkSize is part of the protocol.
const chunkSize = 256 << 10

// fileHasher hashes a file the same whether its zeros are holes or not, and reads
// no hole. The file is cut into chunks, and each loses the zeros at its end. The
// hash covers the number and the hash of each that is not empty, and then the size.
type fileHasher struct {
	outer  *blake3.Hasher
	chunk  []byte
	number int64
}

func newFileHasher() *fileHasher {
	return &fileHasher{outer: blake3.New(len(wire.Hash{}), nil), chunk: make([]byte, 0, chunkSize)}
}

// write takes the file's data in ascending order.
func (h *fileHasher) write(offset int64, data []byte) {
	for len(data) > 0 {
		if number := offset / chunkSize; number != h.number {
			h.flush()
			h.number = number
		}
		start := int(offset % chunkSize)
		length := min(len(data), chunkSize-start)
		clear(h.chunk[len(h.chunk):start])
		h.chunk = append(h.chunk[:start], data[:length]...)
		offset, data = offset+int64(length), data[length:]
	}
}

func (h *fileHasher) flush() {
	if data := bytes.TrimRight(h.chunk, "\x00"); len(data) > 0 {
		sum := blake3.Sum256(data)
		_, _ = h.outer.Write(append(binary.BigEndian.AppendUint64(nil, uint64(h.number)), sum[:]...))
	}
	h.chunk = h.chunk[:0]
}

// sum ends the file, and makes ready for the next.
func (h *fileHasher) sum(size int64) (hash wire.Hash) {
	h.flush()
	_, _ = h.outer.Write(binary.BigEndian.AppendUint64(nil, uint64(size)))
	h.outer.Sum(hash[:0])
	h.outer.Reset()
	return hash
}
