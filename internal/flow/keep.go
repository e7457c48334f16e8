package flow

import (
	"context"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wake"
)

const reportEvery = 4 << 20

// keeping is the goroutines that put blocks in the stage: those that write what
// arrives, and those that look for what is here already.
type keeping struct {
	ctx     context.Context
	stop    context.CancelCauseFunc
	workers sync.WaitGroup
}

func (f *Flow) startKeeping() *keeping {
	k := &keeping{}
	k.ctx, k.stop = context.WithCancelCause(f.ctx)
	timer := time.NewTimer(batchTime)
	awaitBatch := func(ctx context.Context) { f.awaitBatch(ctx, timer) }
	k.workers.Go(func() { k.stop(iodepth.Serve(k.ctx, f.writes, awaitBatch, f.takeWrite, f.write)) })
	k.workers.Go(func() { k.stop(iodepth.Serve(k.ctx, f.recalls, await(f.toRecall), f.takeRecall, f.recall)) })
	return k
}

func await(signal wake.Signal) func(context.Context) {
	return func(ctx context.Context) { _ = signal.Wait(ctx) }
}

// takeWrite takes the lowest blocks that are lacking from the window, as a child does.
func (f *Flow) takeWrite(r *request) (requests int) {
	var lowest *branch
	var position, waiting int64
	f.eachBranch(func(b *branch) {
		if p, ok := b.fetch.FirstShared(b.inWindow); ok {
			if waiting += b.fetch.CountShared(b.inWindow); lowest == nil || b.block(p) < lowest.block(position) {
				lowest, position = b, p
			}
		}
	})
	if lowest == nil {
		return 0
	}
	lowest.mu.Lock()
	buf := lowest.claimToWrite(position)
	lowest.mu.Unlock()
	if buf == nil {
		return f.takeWrite(r)
	}
	r.begin(buf)
	f.extend(r, f.requestBlocks(), (*branch).claimToWrite)
	return max(1, int(waiting)/len(r.bufs))
}

func (b *branch) claimToWrite(position int64) *buffer {
	buf := b.window[position]
	if buf == nil || !b.fetch.Has(position) {
		return nil
	}
	b.fetch.Remove(position, position+1)
	buf.users++
	return buf
}

// awaitBatch waits for a block, and then briefly for more. Each wake-up of the
// writer costs about as much as writing a small block.
func (f *Flow) awaitBatch(ctx context.Context, timer *time.Timer) {
	if f.toWrite.Wait(ctx) != nil {
		return
	}
	f.batching.Store(true)
	defer f.batching.Store(false)
	due := false
	if f.eachBranch(func(b *branch) { due = due || b.batchIsDue() }); !due {
		timer.Reset(batchTime)
		defer timer.Stop()
		select {
		case <-f.toWrite:
		case <-timer.C:
		case <-ctx.Done():
		}
	}
}

const batchTime, batchBytes = 50 * time.Millisecond, 512 << 10

// batchIsDue holds when enough waits, or all that is needed, or the window is tight.
func (b *branch) batchIsDue() bool {
	f, waiting := b.flow, b.fetch.CountShared(b.inWindow)
	all := int64(len(b.fetch)) <= waiting && b.fetch.Count() == waiting
	return waiting > 0 && (waiting*int64(f.Header.BlockSize*len(f.branches)) >= batchBytes || all || b.waiting > 0 || 4*waiting >= int64(f.window))
}

func (f *Flow) write(r *request) (bytes int, err error) {
	data, bytes := r.blocks()
	if first := r.first(); first < 0 {
		f.mu.Lock()
		if f.fetching {
			copy(f.manifest[r.bufs[0].position*int64(f.Header.BlockSize):], data[0])
		}
		f.mu.Unlock()
	} else {
		stage := f.currentStage()
		f.disk.start()
		err = stage.WriteBlocks(first, data, f.writes)
		f.disk.stop()
		f.Host.Stored.Add(int64(bytes))
		f.raiseHorizon(stage.Horizon())
	}
	for _, buf := range r.bufs {
		if err == nil {
			err = buf.branch.kept(buf.position, record{buf.hash, len(buf.data), buf.from})
		}
		buf.branch.release(buf)
	}
	return bytes, err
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
