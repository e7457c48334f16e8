package source

import (
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Times and inode numbers are only hints. A file is in doubt if they are not
// those listed, or so recent that a write need not have changed them. It is then
// read again before any digest covers it: if two passes give the same bytes, the
// file held exactly those at a moment between them.

// Matcher compares data with a block's hash, if that has been taken yet.
type Matcher = func(block int64, data []byte) (matches, known bool)

// Verify reads again what is in doubt, and spoils the files that differ. It must
// follow the reading of the blocks that a digest covers.
func (f *Files) Verify(ctx context.Context, matches Matcher) error {
	if err := f.finishChecksums(ctx, matches); err != nil {
		return err
	}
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
	depth := iodepth.New(ctx)
	if err := f.readAgain(blocks, depth, matches); err != nil {
		return err
	}
	return depth.Each(len(entries), func(i int) error {
		if err := f.checkVersion(entries[i]); err != nil {
			f.spoil(entries[i], err)
		}
		return nil
	})
}

// readAgain spoils the files whose blocks are not as they were.
func (f *Files) readAgain(blocks spans.Set, depth *iodepth.Depth, matches Matcher) error {
	return f.layout.EachRequest(blocks, f.layout.Size, depth, func(first int64, bufs [][]byte) error {
		err := f.ReadBlocks(first, bufs, depth)
		for i := range bufs {
			block := first + int64(i)
			if extent, whole := f.layout.Extent(block, bufs[i:i+1]); whole && err == nil {
				if same, known := matches(block, bufs[i]); !known {
					f.reads.mu.Lock()
					f.reads.fresh = true
					f.reads.mu.Unlock()
				} else if !same {
					f.spoil(extent.Entry, ErrChanged)
				}
			}
		}
		return errors.Join(err, depth.Context().Err())
	})
}

// finishChecksums fetches again what could not be hashed in order, of the files
// that have been read whole. No other file can be committed.
func (f *Files) finishChecksums(ctx context.Context, matches Matcher) error {
	for entry, hashed := range f.checksums.unfinished() {
		blocks, depth := f.blocksOf(entry), iodepth.New(ctx)
		f.reads.mu.Lock()
		whole := f.reads.blocks.Covers(blocks.Lo, blocks.Hi)
		f.reads.mu.Unlock()
		for unfinished := whole; unfinished && !f.omitted.isSpoiled(entry); hashed, unfinished = f.checksums.unfinished()[entry] {
			first, size := blocks.Lo+hashed/int64(f.layout.BlockSize), int64(f.layout.BlockSize)
			if err := f.readAgain(spans.Of(first, min(blocks.Hi, first+max(2, 4*maxEarly/size))), depth, matches); err != nil {
				return err
			}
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
		return ErrChanged
	}
	if onDisk, ok := file.Value.File.(*os.File); ok && e.Sparse() {
		for _, span := range dataset.DataRanges(onDisk, f.offset+e.Size) {
			if lo, hi := max(0, span.Lo-f.offset), span.Hi-f.offset; lo < hi && !e.Data().Covers(lo, hi) {
				return ErrChanged
			}
		}
	}
	if modified && info.Size() > e.Size {
		f.omitted.warnOnce("%s grew while it was being sent, and arrives with the %d bytes that it had at the start", safetext.Name(f.list.Path(entry)), e.Size)
	}
	return nil
}
