package store

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Settle implements Stage. It reads each block back, and copies those found in
// old files into the files that have changed elsewhere. A file that matched
// throughout is thus never copied.
func (s *diskStage) Settle(ctx context.Context, size int64) (damaged spans.Set, err error) {
	if s.staged == nil {
		return nil, nil
	}
	if s.endless {
		s.list.Entries[1].Size = size
	}
	if err := s.writing.Clear(); err != nil {
		return nil, s.fault("write to", s.anchor, err)
	}
	s.staged.forget()
	s.final.forget()

	s.mu.Lock()
	blocks, kept := slices.Clone(s.held), slices.Clone(s.kept)
	s.mu.Unlock()
	if s.Policy.SkipReadBack {
		blocks = slices.Clone(kept)
	}
	if damaged, err = s.readBack(ctx, blocks, kept, size); err != nil {
		return nil, err
	}
	if s.Spec.Striped {
		// Another node commits, and can sync only its own writes.
		err = s.fault("sync", s.anchor, errors.Join(s.writing.Clear(), s.syncShare()))
	}
	return damaged, err
}

// readBack shares the blocks among a few readers, since the commit waits for it.
// Each takes a long stretch at a time, which a disk can read ahead.
func (s *diskStage) readBack(ctx context.Context, blocks, kept spans.Set, size int64) (damaged spans.Set, err error) {
	blockSize := int64(s.layout.BlockSize)
	stretch := largeFile / blockSize
	var mu sync.Mutex // for blocks and damaged
	next := func() spans.Set {
		mu.Lock()
		defer mu.Unlock()
		taken := blocks.Lowest(stretch)
		for _, span := range taken {
			blocks.Remove(span.Lo, span.Hi)
		}
		return taken
	}
	readers, ctx := errgroup.WithContext(ctx)
	for range min(openFiles, int64(runtime.GOMAXPROCS(0)), (blocks.Count()+stretch-1)/stretch) {
		readers.Go(func() error {
			buf := make([]byte, min(blockSize, size))
			for taken := next(); len(taken) > 0; taken = next() {
				for block := range taken.All() {
					intact, err := s.settleBlock(block, buf[:max(0, min(blockSize, size-block*blockSize))], kept.Has(block))
					if err := errors.Join(err, ctx.Err()); err != nil {
						return err
					}
					if !intact {
						mu.Lock()
						damaged.Add(block, block+1)
						mu.Unlock()
					}
				}
			}
			return nil
		})
	}
	err = readers.Wait()
	return damaged, err
}

func (s *diskStage) settleBlock(block int64, buf []byte, old bool) (intact bool, err error) {
	wanted := false
	for piece := range s.layout.Pieces(block, len(buf)) {
		wanted = wanted || !s.is(piece.Entry, refused)
	}
	if !wanted {
		return true, nil
	}
	if s.read(block, buf, old, true) == nil {
		intact, err = s.intact(block, buf)
	}
	if intact && old {
		err = s.write(block, buf, dirty)
	}
	return intact, err
}
