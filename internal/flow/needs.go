package flow

import (
	"context"
	"math/bits"
	"slices"

	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// The methods in this file are a writer's, called in this order from one
// goroutine: FetchManifest, Store, then Await and perhaps Refetch or Doubt
// until all is well, and StopStoring.

// FetchManifest gets the manifest, which travels down the node's first tree.
func (f *Flow) FetchManifest(ctx context.Context) ([]byte, error) {
	f.mu.Lock()
	f.manifest, f.fetching = make([]byte, f.Header.ManifestSize), true
	f.keeping = f.startKeeping()
	f.arrange()
	f.mu.Unlock()
	for {
		f.mu.Lock()
		done := f.stores != 0 && f.firstBranch().holds(0, f.first)
		f.fetching = !done
		f.mu.Unlock()
		if done {
			return f.manifest, nil
		}
		if err := f.awaitProgress(ctx); err != nil {
			return nil, err
		}
	}
}

func (f *Flow) firstBranch() *branch {
	return f.branches[bits.TrailingZeros64(f.stores)%len(f.branches)]
}

func (b *branch) holds(lo, hi int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.held.Covers(lo, hi)
}

// Store starts asking for what the survey found missing. Until now no data was
// asked for, not even for children, lest it have to come twice.
func (f *Flow) Store(stage store.Stage, needs store.Needs) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stage, f.needs = stage, &needs
	f.arrange()
	f.raiseHorizon(stage.Horizon())
}

func (f *Flow) currentStage() store.Stage {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.stage
}

// arrange brings each tree's own needs in line with the plan and the survey.
// The caller holds the flow's lock.
func (f *Flow) arrange() {
	if f.keeping == nil {
		return
	}
	// A tree that passes to a striped writer may be staged in part already.
	inherited := slices.ContainsFunc(f.branches, func(b *branch) bool { return b.owed != nil }) && f.Open.Target.Striped
	for _, b := range f.branches {
		b.mu.Lock()
		b.storing = f.stores&(1<<b.tree) != 0
		switch {
		case !b.storing:
			b.owed, b.lacking, b.fetch, b.recall = nil, nil, nil, nil
		case f.fetching && b == f.firstBranch() && len(b.lacking) == 0:
			b.lacking = spans.Of(0, f.first).Minus(b.held)
			b.fetch = slices.Clone(b.lacking)
		case f.needs != nil && b.owed == nil:
			dataset := spans.Of(0, f.end)
			b.fetch, b.recall = b.positions(f.needs.Blocks.Intersect(dataset)), b.positions(f.needs.Sums.Intersect(dataset))
			b.owed = b.fetch.Union(b.recall) // never nil
			b.lacking = slices.Clone(b.owed)
			if inherited {
				b.fetch, b.recall = nil, slices.Clone(b.owed)
			}
			if !f.Private && !f.Open.Target.Striped && !f.Header.Stream {
				b.held = b.held.Union(b.positions(dataset).Minus(b.owed))
			}
		}
		b.reconsider()
		b.mu.Unlock()
	}
	f.progress.Fire()
}

func (f *Flow) raiseHorizon(block int64) {
	for old := f.horizon.Load(); block > old; old = f.horizon.Load() {
		if f.horizon.CompareAndSwap(old, block) {
			f.eachBranch((*branch).reconsider)
		}
	}
}

func (f *Flow) eachBranch(locked func(*branch)) {
	for _, b := range f.branches {
		b.mu.Lock()
		locked(b)
		b.mu.Unlock()
	}
}

// End says how many blocks a stream has turned out to have. Any goroutine may call it.
func (f *Flow) End(blocks int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.end = blocks
	f.eachBranch(func(b *branch) {
		for _, set := range []*spans.Set{&b.owed, &b.lacking, &b.fetch, &b.recall} {
			set.Remove(b.position(blocks), 2*wire.MaxPosition)
		}
		b.reconsider()
	})
	f.progress.Fire()
}

// Await returns, for each tree that the node stores, the blocks that it needed,
// once it holds them all.
func (f *Flow) Await(ctx context.Context) ([]wire.Digest, error) {
	for {
		var digests []wire.Digest
		complete := true
		f.mu.Lock()
		f.eachBranch(func(b *branch) {
			if b.storing {
				complete = complete && len(b.lacking) == 0
				digests = append(digests, wire.Digest{Tree: b.tree, Positions: slices.Clone(b.owed)})
			}
		})
		f.mu.Unlock()
		if complete && len(digests) > 0 {
			return digests, nil
		}
		if err := f.awaitProgress(ctx); err != nil {
			return nil, err
		}
	}
}

func (f *Flow) awaitProgress(ctx context.Context) error {
	select {
	case <-f.progress:
		return nil
	case <-f.keeping.ctx.Done():
		return context.Cause(f.keeping.ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Stores returns the trees that the node stores, and a channel that is closed
// when that may have changed.
func (f *Flow) Stores() (uint64, <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.stores, f.replanned
}

// Refetch asks again for blocks that were damaged in staging.
func (f *Flow) Refetch(blocks spans.Set) {
	f.eachBranch(func(b *branch) {
		lost := b.positions(blocks).Intersect(b.owed)
		b.held, b.lacking, b.fetch = b.held.Minus(lost), b.lacking.Union(lost), b.fetch.Union(lost)
		b.reconsider()
	})
}

// Doubt forgets a tree's hashes, because its digest was wrong. They are asked
// for again, and then the blocks that do not match them.
func (f *Flow) Doubt(tree int) {
	b := f.branches[tree]
	b.mu.Lock()
	defer b.mu.Unlock()
	b.held, b.vouched = b.held.Minus(b.owed), b.vouched.Minus(b.owed)
	b.lacking, b.recall = slices.Clone(b.owed), slices.Clone(b.owed)
	for position, buf := range b.window {
		if b.owed.Has(position) { // or a forged block would be taken from there again
			b.leaveWindow(buf)
			b.tidy(buf)
		}
	}
	b.reconsider()
}

// StopStoring returns once nothing more will be written to the stage. The node
// goes on forwarding, and serving what it can still read.
func (f *Flow) StopStoring() {
	f.mu.Lock()
	keeping := f.keeping
	f.keeping = nil
	f.mu.Unlock()
	if keeping != nil {
		keeping.stop(nil)
		keeping.workers.Wait()
	}
	f.eachBranch(func(b *branch) {
		b.lacking, b.fetch, b.recall = nil, nil, nil
		b.reconsider()
	})
	f.raiseHorizon(wire.MaxPosition)
}
