package source

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/ledger"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// reads remembers enough of what was read to compare a second pass with it. For a
// block that is all one piece of one file, its hash serves.
type reads struct {
	mu     sync.Mutex
	blocks spans.Set
	// ends holds the CRCs of each block's first and last share. Any other share
	// is a whole file, which needs a CRC only once it is in doubt.
	ends    *ledger.Ledger
	record  [8]byte
	doubts  map[int32]*doubt
	settled time.Time // from when on the times of those files can be trusted
	fresh   bool      // something was read since the last Verify
}

type doubt struct {
	blocks spans.Set // to read again
	crc    uint32    // of a file that lies within one block
}

// share is all that one file has in one block.
type share struct {
	entry  int32
	lo, hi int
	crc    uint32
	failed bool
	// changed means that the stamp is not the one listed; settles, if set, is
	// when a stamp that is too recent stops being so.
	changed bool
	settles time.Time
}

// join adds the file's next piece in the block.
func (s *share) join(next share) {
	s.hi, s.failed, s.changed = next.hi, s.failed || next.failed, s.changed || next.changed
	if next.settles.After(s.settles) {
		s.settles = next.settles
	}
}

// blocksOf returns the blocks that hold the entry's data.
func (f *Files) blocksOf(entry int32) spans.Span {
	runs := f.layout.Runs()
	find := func(entry int32) int {
		i, _ := slices.BinarySearchFunc(runs, entry, func(run dataset.Run, entry int32) int { return int(run.Entry - entry) })
		return i
	}
	first, last, size := runs[find(entry)], runs[find(entry+1)-1], int64(f.layout.BlockSize)
	return spans.Span{Lo: first.Start / size, Hi: (last.Start + last.Length + size - 1) / size}
}

func (f *Files) noteWholeBlocks(first, count int64, s share) {
	r := &f.reads
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fresh = r.fresh || !r.blocks.Covers(first, first+count)
	r.blocks.Add(first, first+count)
	for block := first; block < first+count && !s.failed && (s.changed || !s.settles.IsZero()); block++ {
		f.noteDoubt(block, s)
	}
}

// noteRead records a shared block's first reading, and compares any later one with it.
func (f *Files) noteRead(block int64, data []byte, shares []share) error {
	for i := range shares {
		if s := &shares[i]; i == 0 || i == len(shares)-1 || s.changed || !s.settles.IsZero() {
			s.crc = crc32.ChecksumIEEE(data[s.lo:s.hi])
		}
	}
	r := &f.reads
	r.mu.Lock()
	defer r.mu.Unlock()
	again := r.blocks.Has(block)
	if !again {
		binary.BigEndian.PutUint32(r.record[:], shares[0].crc)
		binary.BigEndian.PutUint32(r.record[4:], shares[len(shares)-1].crc)
		if err := r.ends.Put(block, r.record[:]); err != nil {
			return err
		}
		r.blocks.Add(block, block+1)
		r.fresh = true
	} else if err := r.ends.Get(block, r.record[:]); err != nil {
		return err
	}
	for i, s := range shares {
		d, before := r.doubts[s.entry], s.crc
		switch {
		case i == 0:
			before = binary.BigEndian.Uint32(r.record[:])
		case i == len(shares)-1:
			before = binary.BigEndian.Uint32(r.record[4:])
		case d != nil:
			before, s.crc = d.crc, crc32.ChecksumIEEE(data[s.lo:s.hi])
		}
		switch {
		case s.failed:
		case before != s.crc:
			f.spoil(s.entry, ErrChanged)
		case s.changed || !s.settles.IsZero():
			f.noteDoubt(block, s)
		}
	}
	return nil
}

func (f *Files) noteDoubt(block int64, s share) {
	r := &f.reads
	d := r.doubts[s.entry]
	if d == nil {
		d, r.fresh = &doubt{crc: s.crc}, true
		r.doubts[s.entry] = d
	}
	span := spans.Span{Lo: block, Hi: block + 1}
	if s.changed {
		span = f.blocksOf(s.entry)
	}
	d.blocks.Add(span.Lo, span.Hi)
	if s.settles.After(r.settled) && !s.changed {
		r.settled = s.settles
	}
}
