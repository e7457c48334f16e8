package flow

import (
	"context"
	"encoding/binary"
	"errors"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset/pack"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

var errAltered = errors.New("the stored block no longer matches its hash")

// load fills buf with a held block: the manifest's, the source's or staging's.
func (b *branch) load(buf *buffer, position int64, compress bool) (err error) {
	f := b.flow
	buf.position = position
	switch {
	case position < f.first:
		f.mu.Lock()
		buf.data = buf.data[:copy(buf.data, f.manifest[position*int64(f.Header.BlockSize):])]
		f.mu.Unlock()
		buf.hash = f.Header.Manifest[position]
		return nil
	case f.Source != nil:
		err = b.loadFromSource(buf)
	default:
		err = b.loadFromStaging(buf)
	}
	if err == nil && compress {
		b.computing.start()
		// What barely shrinks is not worth every node's unpacking.
		if buf.packed = pack.Append(buf.packed[:0], buf.data); len(buf.packed) > len(buf.data)-len(buf.data)/32-1 {
			buf.packed = buf.packed[:0]
		}
		b.computing.stop()
	}
	return err
}

func (b *branch) loadFromSource(buf *buffer) error {
	source, block := b.flow.Source, b.block(buf.position)
	b.disk.start()
	length, err := source.ReadBlock(block, buf.data)
	b.disk.stop()
	if err != nil {
		return err
	}
	buf.data = buf.data[:length]
	buf.hash = b.timedHash(buf.data)

	b.mu.Lock()
	if before, ok := b.noted(buf.position); ok && before.hash != buf.hash {
		source.Changed(block)
	}
	err = b.note(buf.position, record{buf.hash, length, b.flow.Open.Self})
	b.mu.Unlock()
	if err != nil {
		b.flow.Failed(err)
	}
	return err
}

func (b *branch) loadFromStaging(buf *buffer) error {
	b.mu.Lock()
	kept, ok := b.noted(buf.position)
	owed := b.owed.Has(buf.position)
	b.mu.Unlock()
	switch {
	case !ok && owed:
		return errAltered
	case !ok:
		return b.loadUnchanged(buf)
	}
	buf.data, buf.hash = buf.data[:kept.length], kept.hash
	// The child hashes it in any case, so a cheaper check will do here.
	vouched, err := b.flow.currentStage().ReadBlock(b.block(buf.position), buf.data)
	if err == nil && !vouched && b.timedHash(buf.data) != kept.hash {
		return errAltered
	}
	return err
}

// loadUnchanged reads a block of files that only looked like the source's. The
// digest of whoever receives it will tell.
func (b *branch) loadUnchanged(buf *buffer) error {
	f, block := b.flow, b.block(buf.position)
	size := int64(f.Header.BlockSize)
	buf.data = buf.data[:min(size, f.Header.Size-block*size)]
	if _, err := f.currentStage().ReadBlock(block, buf.data); err != nil {
		return err
	}
	buf.hash = b.timedHash(buf.data)
	f.shared.Store(true)
	return nil
}

func (b *branch) timedHash(data []byte) wire.Hash {
	b.computing.start()
	defer b.computing.stop()
	return hashOf(data)
}

// hash returns a block's hash. A source reads the block if nobody has yet.
func (b *branch) hash(position int64) (wire.Hash, error) {
	b.mu.Lock()
	kept, ok := b.noted(position)
	held := b.held.Has(position)
	b.mu.Unlock()
	if ok {
		return kept.hash, nil
	}
	if !held {
		return wire.Hash{}, wire.Faultf(wire.Protocol, "there is no hash for block %d", b.block(position))
	}
	buf := b.flow.pool.get()
	defer b.flow.pool.Put(buf)
	buf.data = buf.data[:b.flow.Header.BlockSize]
	err := b.load(buf, position, false)
	return buf.hash, err
}

// Digest sums the manifest's hashes, the dataset's size, and the hashes at the
// given positions of one tree. A writer's must equal the source's.
func (f *Flow) Digest(ctx context.Context, tree int, positions spans.Set, size int64) (sum wire.Hash, err error) {
	if tree < 0 || tree >= len(f.branches) || !positions.Valid(2*wire.MaxPosition) {
		return sum, wire.Faultf(wire.Protocol, "malformed request for a digest")
	}
	digest := blake3.New(len(sum), nil)
	record := make([]byte, 0, 8+len(sum))
	for _, hash := range f.Header.Manifest {
		_, _ = digest.Write(hash[:])
	}
	_, _ = digest.Write(binary.BigEndian.AppendUint64(record, uint64(size)))
	b := f.branches[tree]
	for position := range positions.All() {
		hash, err := b.hash(position)
		if err := errors.Join(err, ctx.Err()); err != nil {
			return sum, err
		}
		_, _ = digest.Write(append(binary.BigEndian.AppendUint64(record, uint64(b.block(position))), hash[:]...))
	}
	digest.Sum(sum[:0])
	return sum, nil
}
