package flow

import (
	"context"
	"encoding/binary"
	"time"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Digest sums the manifest's hashes, the dataset's size, and the hashes at the
// given positions of one tree. A writer's must equal the source's. Only one
// goroutine may call it.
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
	if err := b.awaitHashes(ctx, positions); err != nil {
		return sum, err
	}
	for position := range positions.All() {
		hash, ok := b.hash(position)
		if !ok {
			return sum, wire.Faultf(wire.Protocol, "there is no hash for block %d", b.block(position))
		}
		_, _ = digest.Write(append(binary.BigEndian.AppendUint64(record, uint64(b.block(position))), hash[:]...))
	}
	digest.Sum(sum[:0])
	return sum, nil
}

// awaitHashes has a source read those of the blocks that nobody has asked it for.
func (b *branch) awaitHashes(ctx context.Context, positions spans.Set) error {
	for b.flow.Source != nil {
		b.mu.Lock()
		missing := b.wantHashes(positions)
		b.mu.Unlock()
		if !missing {
			break
		}
		// Other wishes may keep the queue from ever running empty.
		select {
		case <-b.hashed:
		case <-time.After(repickEvery):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// wantHashes reports whether a source has yet to read any of those blocks. The caller holds the lock.
func (b *branch) wantHashes(positions spans.Set) bool {
	missing := positions.Intersect(b.held).Minus(b.summed)
	if len(missing) > 0 {
		b.unhashed = b.unhashed.Union(missing)
		b.flow.toRead.Fire()
	}
	return len(missing) > 0
}

// hashAhead has a source hash the blocks that its children get elsewhere while
// those travel, so that the digest does not have to wait for them all.
func (b *branch) hashAhead() {
	elsewhere := b.dealer.Reserve()
	for _, c := range b.children {
		if c.supply == wire.Announced {
			elsewhere = elsewhere.Union(c.needs)
		}
	}
	b.wantHashes(elsewhere)
}

func (b *branch) hash(position int64) (wire.Hash, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	kept, ok := b.noted(position)
	return kept.hash, ok
}
