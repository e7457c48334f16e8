package flow

import (
	"context"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const reportEvery = 4 << 20

// keeping is the goroutines that put blocks in the stage: for each tree, one
// that writes what arrives and one that looks for what is here already.
type keeping struct {
	ctx     context.Context
	stop    context.CancelCauseFunc
	workers sync.WaitGroup
}

func (f *Flow) startKeeping() *keeping {
	k := &keeping{}
	k.ctx, k.stop = context.WithCancelCause(f.ctx)
	for _, b := range f.branches {
		k.workers.Go(func() { k.stop(b.writeBlocks(k.ctx)) })
		k.workers.Go(func() { k.stop(b.recallBlocks(k.ctx)) })
	}
	return k
}

// writeBlocks takes blocks from the window as a child does.
func (b *branch) writeBlocks(ctx context.Context) error {
	for ctx.Err() == nil {
		b.mu.Lock()
		position, ok := b.fetch.FirstShared(b.inWindow)
		buf := b.window[position]
		if ok {
			b.fetch.Remove(position, position+1)
			buf.users++
		}
		b.mu.Unlock()
		if !ok {
			b.awaitBatch(ctx)
			continue
		}
		err := b.write(buf)
		if err == nil {
			err = b.kept(position, record{buf.hash, len(buf.data), buf.from})
		}
		b.release(buf)
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// awaitBatch waits for a block, and then briefly for more. Each wake-up of the
// writer costs about as much as writing a small block.
func (b *branch) awaitBatch(ctx context.Context) {
	if b.toWrite.Wait(ctx) != nil {
		return
	}
	b.mu.Lock()
	b.batching = !b.batchIsDue()
	wait := b.batching
	b.mu.Unlock()
	if wait {
		select {
		case <-b.toWrite:
		case <-time.After(batchTime):
		case <-ctx.Done():
		}
		b.mu.Lock()
		b.batching = false
		b.mu.Unlock()
	}
}

const batchTime, batchBytes = 50 * time.Millisecond, 512 << 10

// batchIsDue holds when enough waits, or all that is needed, or the window is tight.
func (b *branch) batchIsDue() bool {
	waiting := b.fetch.CountShared(b.inWindow)
	return waiting*int64(b.flow.Header.BlockSize) >= batchBytes || int64(len(b.fetch)) <= waiting && b.fetch.Count() == waiting || b.waiting > 0 || 4*waiting >= int64(b.flow.window)
}

func (b *branch) write(buf *buffer) error {
	f := b.flow
	if buf.position < f.first {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.fetching {
			copy(f.manifest[buf.position*int64(f.Header.BlockSize):], buf.data)
		}
		return nil
	}
	stage := f.currentStage()
	b.disk.start()
	err := stage.WriteBlock(b.block(buf.position), buf.data)
	b.disk.stop()
	f.Host.Stored.Add(int64(len(buf.data)))
	f.raiseHorizon(stage.Horizon())
	return err
}

// kept records that the stage holds a block, which children may now be given.
func (b *branch) kept(position int64, r record) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.note(position, r); err != nil {
		return err
	}
	b.held.Add(position, position+1)
	b.lacking.Remove(position, position+1)
	b.recalling.Remove(position, position+1)
	b.wakeChildren(position)
	// A stream's source moves on only as the client hears what has been stored.
	if b.unreported += r.length; b.flow.Header.Stream && b.unreported*len(b.flow.branches) >= reportEvery {
		b.unreported = 0
		b.flow.Changed()
	}
	if len(b.lacking) == 0 {
		b.flow.progress.Fire()
	}
	return nil
}

// recallBlocks tries each hash that arrives on the staged and the old files,
// and has the block fetched if neither matches.
func (b *branch) recallBlocks(ctx context.Context) error {
	var hash wire.Hash
	matches := func(data []byte) bool { return b.timedHash(data) == hash }
	for ctx.Err() == nil {
		b.mu.Lock()
		var err error
		position, ok := b.recall.FirstShared(b.inSums)
		if ok {
			hash = b.sums[position]
			b.recall.Remove(position, position+1)
			b.recalling = spans.Of(position, position+1)
			err = b.blameIfForged(position, hash)
			b.tidySum(position)
		}
		b.mu.Unlock()
		if err != nil {
			return err
		}
		if !ok {
			_ = b.toRecall.Wait(ctx)
			continue
		}

		scratch := b.flow.pool.get()
		length, err := b.flow.currentStage().RecallBlock(b.block(position), scratch.data[:b.flow.Header.BlockSize], matches)
		b.flow.pool.Put(scratch)
		if err == nil && length > 0 {
			err = b.kept(position, record{hash, length, b.flow.Open.Self})
		} else if err == nil {
			b.mustFetch(position)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (b *branch) mustFetch(position int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.recalling = nil
	if b.lacking.Has(position) {
		b.fetch.Add(position, position+1)
		b.toPick.Fire()
		b.toWrite.Fire()
	}
}
