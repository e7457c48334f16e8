package flow

import (
	"sync"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/transport/wire"
)

// hashOf feeds the hasher in steps that it takes on this goroutine, with vector
// instructions and no allocation. Given more at once it would fan out.
func hashOf(data []byte) (sum wire.Hash) {
	const step = 32 << 10
	hasher := hashers.Get().(*hasher)
	hasher.Reset()
	for len(data) > 0 {
		n := min(step, len(data))
		_, _ = hasher.Write(data[:n])
		data = data[n:]
	}
	hasher.Sum(hasher.sum[:0])
	sum = hasher.sum
	hashers.Put(hasher)
	return sum
}

type hasher struct {
	*blake3.Hasher
	sum wire.Hash
}

var hashers = sync.Pool{New: func() any { return &hasher{Hasher: blake3.New(len(wire.Hash{}), nil)} }}
