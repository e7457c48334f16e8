package source

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/ledger"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Times and inode numbers are only hints. A file is in doubt if they are not
// those listed, or so recent that a write need not have changed them. It is then
// read again before any digest covers it: if two passes give the same bytes, the
// file held exactly those at a moment between them.

// reads remembers enough of what was read to compare a second pass with it.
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

// noteRead records a block's first reading, and compares any later one with it.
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
			f.spoil(s.entry, errChanged)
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

// Verify reads again what is in doubt, and spoils the files that differ. It must
// follow the reading of the blocks that a digest covers.
func (f *Files) Verify(ctx context.Context) error {
	r := &f.reads
	r.mu.Lock()
	needed, settled := r.fresh && len(r.doubts) > 0, r.settled
	r.fresh = false
	r.mu.Unlock()
	if !needed {
		return nil
	}
	if !wake.After(ctx, min(time.Until(settled), dataset.CoarseTick)) {
		return ctx.Err()
	}
	spoiled := f.Omitted().Spoiled
	var blocks spans.Set
	r.mu.Lock()
	entries := slices.DeleteFunc(slices.Sorted(maps.Keys(r.doubts)), func(entry int32) bool { return spoiled.Has(int64(entry)) })
	for _, entry := range entries {
		for _, span := range r.doubts[entry].blocks {
			blocks.Add(span.Lo, span.Hi)
		}
	}
	blocks = blocks.Intersect(r.blocks)
	r.mu.Unlock()

	// A network file system looks for changes when a file is opened.
	_ = f.files.Clear()
	buf := make([]byte, f.layout.BlockSize)
	for block := range blocks.All() {
		if _, err := f.ReadBlock(block, buf); errors.Join(err, ctx.Err()) != nil {
			return errors.Join(err, ctx.Err())
		}
	}
	for _, entry := range entries {
		if err := f.checkVersion(entry); err != nil {
			f.spoil(entry, err)
		}
	}
	return nil
}

// checkVersion makes sure that a file in doubt is still the one listed, or that with more at its end.
func (f *Files) checkVersion(entry int32) error {
	file, err := f.files.Get(entry)
	if err != nil {
		return err
	}
	defer file.Release()
	info, err := file.Value.Stat()
	if err != nil || dataset.StampOf(info) == f.stamps[entry] {
		return err
	}
	e := &f.list.Entries[entry]
	tail, sampled := f.tails[entry]
	modified := e.Lacks&dataset.NoTime == 0 && !e.Matches(info)
	replaced := modified && dataset.StampOf(info).Inode != f.stamps[entry].Inode
	if info.Size() < f.offset+e.Size || sampled && tail != f.tailOf(entry, file.Value) || replaced && !sampled {
		return errChanged
	}
	if onDisk, ok := file.Value.(*os.File); ok && e.Sparse() {
		for _, span := range dataset.DataRanges(onDisk, f.offset+e.Size) {
			if lo, hi := max(0, span.Lo-f.offset), span.Hi-f.offset; lo < hi && !e.Data().Covers(lo, hi) {
				return errChanged
			}
		}
	}
	if modified && info.Size() > e.Size {
		f.omitted.warnOnce("%s grew while it was being sent, and arrives with the %d bytes that it had at the start", safetext.Name(f.list.Path(entry)), e.Size)
	}
	return nil
}
