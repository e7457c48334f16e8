package flow

import (
	"encoding/binary"
	"slices"

	"github.com/treecast/treecast/internal/transport/wire"
)

// record is what the ledger keeps of a block.
type record struct {
	hash   wire.Hash
	length int
	// from is who supplied the block; this node itself, for one that it had.
	from wire.ID
}

const recordSize = len(wire.Hash{}) + 4 + 4

func (b *branch) recordNumber(position int64) int64 {
	return position*int64(len(b.flow.branches)) + int64(b.tree)
}

// note records a block. The caller holds the branch's lock.
func (b *branch) note(position int64, r record) error {
	encoded := append(b.scratch[:0], r.hash[:]...)
	encoded = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(encoded, uint32(r.length)), uint32(r.from))
	if err := b.flow.sums.Put(b.recordNumber(position), encoded); err != nil {
		return err
	}
	b.summed.Add(position, position+1)
	if r.from == b.flow.Open.Self {
		b.vouched.Add(position, position+1)
	} else {
		b.vouched.Remove(position, position+1)
	}
	return nil
}

// noted returns what note recorded, if anything. The caller holds the lock.
func (b *branch) noted(position int64) (r record, ok bool) {
	if !b.summed.Has(position) || b.flow.sums.Get(b.recordNumber(position), b.scratch[:]) != nil {
		return r, false
	}
	numbers := b.scratch[len(r.hash):]
	return record{wire.Hash(b.scratch[:]), int(binary.BigEndian.Uint32(numbers)), wire.ID(binary.BigEndian.Uint32(numbers[4:]))}, true
}

// blameIfForged compares the source's hash of a block with the one that a
// supplier gave for it earlier. If they differ it notes the source's, against
// which the next copy is checked. The caller holds the lock.
func (b *branch) blameIfForged(position int64, hash wire.Hash) error {
	given, ok := b.noted(position)
	if !ok || given.hash == hash || given.from == b.flow.Open.Self {
		return nil
	}
	b.blame(given.from)
	return b.note(position, record{hash, given.length, b.flow.Open.Self})
}

// isForged reports whether a block is known not to be the source's. The caller holds the lock.
func (b *branch) isForged(buf *buffer) bool {
	if !b.vouched.Has(buf.position) {
		return false
	}
	known, ok := b.noted(buf.position)
	return ok && known.hash != buf.hash
}

func (b *branch) blame(forger wire.ID) {
	for _, r := range b.receivers {
		if r.Peer == forger {
			r.supplier.Distrust(b.flow.pickTime())
		}
	}
	if !slices.Contains(b.forgers, forger) {
		b.forgers = append(b.forgers, forger)
		b.flow.Changed()
	}
}
