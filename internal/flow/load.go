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

// A block's record in the ledger is its hash, then its length.
const recordSize = len(wire.Hash{}) + 4

var errAltered = errors.New("the stored block no longer matches its hash")

func (b *branch) recordNumber(position int64) int64 {
	return position*int64(len(b.flow.branches)) + int64(b.tree)
}

// note records a block's hash. The caller holds the branch's lock.
func (b *branch) note(position int64, hash wire.Hash, length int) error {
	copy(b.record[:], hash[:])
	binary.BigEndian.PutUint32(b.record[len(hash):], uint32(length))
	if err := b.flow.sums.Put(b.recordNumber(position), b.record[:]); err != nil {
		return err
	}
	b.summed.Add(position, position+1)
	return nil
}

// noted returns what note recorded, if anything. The caller holds the lock.
func (b *branch) noted(position int64) (hash wire.Hash, length int, ok bool) {
	if !b.summed.Has(position) || b.flow.sums.Get(b.recordNumber(position), b.record[:]) != nil {
		return hash, 0, false
	}
	return wire.Hash(b.record[:]), int(binary.BigEndian.Uint32(b.record[len(hash):])), true
}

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
	if before, _, ok := b.noted(buf.position); ok && before != buf.hash {
		source.Changed(block)
	}
	err = b.note(buf.position, buf.hash, length)
	b.mu.Unlock()
	if err != nil {
		b.flow.Failed(err)
	}
	return err
}

func (b *branch) loadFromStaging(buf *buffer) error {
	b.mu.Lock()
	hash, length, ok := b.noted(buf.position)
	b.mu.Unlock()
	if !ok {
		return errAltered
	}
	buf.data, buf.hash = buf.data[:length], hash
	// The child hashes it in any case, so a cheaper check will do here.
	vouched, err := b.flow.currentStage().ReadBlock(b.block(buf.position), buf.data)
	if err == nil && !vouched && b.timedHash(buf.data) != hash {
		return errAltered
	}
	return err
}

func (b *branch) timedHash(data []byte) wire.Hash {
	b.computing.start()
	defer b.computing.stop()
	return hashOf(data)
}

// hash returns a block's hash. A source reads the block if nobody has yet.
func (b *branch) hash(position int64) (wire.Hash, error) {
	b.mu.Lock()
	hash, _, ok := b.noted(position)
	held := b.held.Has(position)
	b.mu.Unlock()
	if ok {
		return hash, nil
	}
	if !held {
		return hash, wire.Faultf(wire.Protocol, "there is no hash for block %d", b.block(position))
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
