package store

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Settle implements Stage. It reads back the files that are in doubt (see watch.go),
// and copies the blocks found in old files into those that have changed elsewhere.
// A file that matched throughout is thus never copied.
func (s *diskStage) Settle(ctx context.Context, size int64) (damaged spans.Set, err error) {
	if s.staged == nil {
		return nil, nil
	}
	s.stopCreating()
	if s.endless {
		s.list.Entries[1].Size = size
	}
	if err := s.writing.Clear(); err != nil {
		return nil, s.fault("write to", s.anchor, err)
	}
	s.staged.forget()
	s.final.forget()

	s.mu.Lock()
	held, kept := slices.Clone(s.held), slices.Clone(s.kept)
	s.mu.Unlock()
	blocks, err := s.unsettled(ctx, held, kept)
	if err == nil {
		damaged, err = s.readBack(ctx, blocks, kept, size)
	}
	if err == nil && s.Spec.Striped {
		// Another node commits, and can sync only its own writes.
		err = s.fault("sync", s.anchor, errors.Join(s.writing.Clear(), s.syncShare()))
	}
	return damaged, err
}

// unsettled returns the blocks that must be read once more.
func (s *diskStage) unsettled(ctx context.Context, held, kept spans.Set) (spans.Set, error) {
	switch {
	case s.Policy.SkipReadBack:
		return kept, nil
	case s.Spec.Striped || s.intruders.seen():
		return held, nil
	}
	err := s.eachEntry(func(i int32) bool {
		return s.list.Entries[i].Kind == dataset.File && !s.is(i, same|refused|doubted) && (s.is(i, stamped) || !s.is(i, dirty))
	}, func(i int32) error {
		s.review(i)
		return ctx.Err()
	})
	var inDoubt, changed spans.Set
	for _, run := range s.layout.Runs() {
		span := s.layout.Blocks(run, run.Offset, run.Offset+run.Length)
		if s.is(run.Entry, doubted) {
			inDoubt.Add(span.Lo, span.Hi)
		} else if s.is(run.Entry, dirty) {
			changed.Add(span.Lo, span.Hi)
		}
	}
	return held.Intersect(inDoubt).Union(kept.Intersect(changed)), err
}

func (s *diskStage) readBack(ctx context.Context, blocks, kept spans.Set, size int64) (damaged spans.Set, err error) {
	var mu sync.Mutex
	depth := iodepth.New(ctx)
	for _, old := range []bool{false, true} {
		some := blocks.Minus(kept)
		if old {
			some = blocks.Intersect(kept)
		}
		err := s.layout.EachRequest(some, size, depth, func(first int64, bufs [][]byte) error {
			bad, err := s.settleBlocks(first, bufs, old, depth)
			mu.Lock()
			defer mu.Unlock()
			for _, span := range bad {
				damaged.Add(span.Lo, span.Hi)
			}
			return errors.Join(err, ctx.Err())
		})
		if err != nil {
			return nil, err
		}
	}
	return damaged, nil
}

func (s *diskStage) settleBlocks(first int64, bufs [][]byte, old bool, depth *iodepth.Depth) (damaged spans.Set, err error) {
	intact := make([]bool, len(bufs))
	read := s.read(first, bufs, old, true, depth) == nil
	for i, buf := range bufs {
		block, wanted := first+int64(i), false
		for piece := range s.layout.Pieces(block, len(buf)) {
			wanted = wanted || !s.is(piece.Entry, refused)
		}
		if wanted && (read || s.read(block, bufs[i:i+1], old, true, depth) == nil) {
			if intact[i], err = s.intact(block, buf); err != nil {
				return nil, err
			}
		}
		if wanted && !intact[i] {
			damaged.Add(block, block+1)
		}
	}
	for lo, hi := range stretches(intact) {
		if old && intact[lo] && err == nil {
			err = s.write(first+int64(lo), bufs[lo:hi], dirty, depth)
		}
	}
	return damaged, err
}
