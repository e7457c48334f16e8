package store

import (
	"os"
	"slices"
	"sync"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/pagecache"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// writeback has staged blocks written out while more arrive, so that the commit's
// sync is short. Past cacheRoom it also waits for them and drops them from the page
// cache, which holds the transfer to the disk's pace.
type writeback struct {
	mu sync.Mutex
	// cacheRoom is how much may be left in the page cache, and written how much has been.
	cacheRoom, written int64
	waiting            spans.Set
	count              int64       // of waiting
	underWay           []spans.Set // oldest first
}

const (
	// batchSize is the step in which writing out is begun, batchesUnderWay before it is awaited.
	batchSize, batchesUnderWay = 8 << 20, 4
	// Files below smallFile are better written out together, by syncfs.
	smallFile = 256 << 10
)

// expect decides how much is left in the cache: all of a dataset that fits, and
// none of one that does not. A stream is given the benefit of the doubt.
func (w *writeback) expect(size int64, endless bool) {
	if w.cacheRoom = pagecache.Room(size); size > w.cacheRoom && !endless {
		w.cacheRoom = 0
	}
}

// advance notes written blocks, and returns those to begin with and those to wait for.
func (w *writeback) advance(first, count, blockSize int64) (begin, await spans.Set) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiting.Add(first, first+count)
	w.count, w.written = w.count+count, w.written+count*blockSize
	// The lowest half has few gaps left, so the disk gets long stretches.
	batch := max(1, batchSize/blockSize)
	if w.count < 2*batch {
		return nil, nil
	}
	begin = w.waiting.Lowest(batch)
	w.waiting, w.count = w.waiting.Minus(begin), w.count-batch
	if w.written > w.cacheRoom {
		if w.underWay = append(w.underWay, begin); len(w.underWay) > batchesUnderWay {
			await, w.underWay = w.underWay[0], w.underWay[1:]
		}
	}
	return begin, await
}

func (s *diskStage) writeBehind(first, count int64, depth *iodepth.Depth) error {
	if s.traits.InMemory {
		return nil
	}
	begin, await := s.writeback.advance(first, count, int64(s.layout.BlockSize))
	if begin == nil {
		return nil
	}
	isSmall := func(part dataset.Run) bool { return s.list.Entries[part.Entry].Size < smallFile }
	err := s.eachPart(slices.DeleteFunc(s.layout.Within(begin), isSmall), depth, func(file *os.File, part dataset.Run) error {
		pagecache.StartWriting(file, part.Offset, part.Length)
		return nil
	})
	parts := s.layout.Within(await)
	if err == nil && s.traits.Syncfs && len(parts) > batchSize/smallFile && slices.ContainsFunc(parts, isSmall) {
		err = syncVolume(s.staging.lock)
	}
	if err != nil {
		return err
	}
	return s.eachPart(parts, depth, func(file *os.File, part dataset.Run) error {
		err := pagecache.FinishWriting(file, part.Offset, part.Length)
		if err == nil && !s.traits.Local { // NFS keeps a page until the server has it on disk
			err = file.Sync()
		}
		pagecache.Drop(file, part.Offset, part.Length)
		return err
	})
}

func (s *diskStage) eachPart(parts []dataset.Run, depth *iodepth.Depth, do func(*os.File, dataset.Run) error) error {
	return depth.Each(len(parts), func(i int) error {
		entry := parts[i].Entry
		if !s.is(entry, created) || s.is(entry, refused) {
			return nil
		}
		file, err := s.writing.Get(entry)
		if err != nil {
			return nil // the commit will find out what became of it
		}
		defer file.Release()
		return do(file.Value.File, parts[i])
	})
}
