package flow

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/treecast/treecast/internal/flow/pick"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// repickEvery is how often suppliers are checked for being overdue.
const repickEvery = 50 * time.Millisecond

// pickSuppliers decides, for as long as the flow lasts, what is asked of whom.
func (b *branch) pickSuppliers() {
	f := b.flow
	var again <-chan time.Time
	for {
		select {
		case <-b.toPick:
		case <-again:
		case <-f.ctx.Done():
			return
		}
		began, clock := f.now(), f.clock.Load()
		b.mu.Lock()
		blocks, sums := b.wishes()
		manifest := spans.Of(0, f.first)
		b.manifestWish, b.sumsWish = blocks.Intersect(manifest), sums
		b.picker.Backlogged, b.picker.Gap = b.backlogged(), clock.Shorten(f.messageGap())
		for _, r := range b.receivers {
			r.supplier.RTT = clock.Shorten(r.rtt)
		}
		b.picker.Pick(blocks.Minus(manifest), f.pickTime())
		choosing := false
		for _, r := range b.receivers {
			choosing = choosing || r.Supply != wire.Exact
			if r.outOfDate() {
				r.changed.Fire()
			}
		}
		if choosing {
			b.announce()
			f.pace.ending.Store(b.owed != nil && b.picker.Ending())
		}
		b.mu.Unlock()

		// Working this out must stay a small part of the time, however scattered
		// the sets are, and changes that come in a burst go together.
		again = nil
		rest := min(time.Millisecond+8*(f.now()-began), repickEvery)
		switch {
		case choosing && len(blocks) > 0:
			again = time.After(clock.Lengthen(2 * repickEvery))
			f.awaitGap(f.ctx, rest)
		case len(sums) > 0 || len(blocks) > 1:
			wake.After(f.ctx, rest)
		}
	}
}

// backlogged reports whether the children's requests would take a while to send.
func (b *branch) backlogged() bool {
	const while = 150 * time.Millisecond
	var waiting int64
	for _, c := range b.children {
		if c.supply != wire.Exact {
			waiting += c.blocks.Count() + c.sending.Load()
		}
	}
	return float64(waiting*int64(b.flow.Header.BlockSize)) > b.flow.uploadRate()*b.flow.clock.Load().Lengthen(while).Seconds()
}

// receiver is a child's end of an edge, for one attempt.
type receiver struct {
	*attempt
	rtt     time.Duration
	changed wake.Signal
	damaged atomic.Int32 // in a row

	// The rest is under the branch's lock.
	supplier pick.Supplier
	// What the supplier has been asked for and has not sent, and has been told.
	blocks, sums, needs, has spans.Set
}

func (r *receiver) start(first *transport.Conn) {
	r.rtt, r.changed = first.Stats().RTT, wake.NewSignal()
	r.supplier = pick.Supplier{ID: int32(r.Peer), Announces: r.Supply != wire.Exact}
	b := r.branch
	b.mu.Lock()
	r.supplier.Parent = !r.extra
	b.receivers = append(b.receivers, r)
	b.picker.Add(&r.supplier, r.flow.pickTime())
	if r.takes {
		b.unpassed = nil // the dealer has forgotten them
	}
	b.mu.Unlock()
	b.toPick.Fire()
	r.group.Go(func() error {
		defer r.leave()
		return r.ask(first)
	})
	for i := 0; r.queuePair != nil && i < r.queuePair.collectors(); i++ {
		r.group.Go(func() error { return r.collect(first) })
	}
}

func (r *receiver) leave() {
	b := r.branch
	b.mu.Lock()
	defer b.mu.Unlock()
	b.receivers = slices.DeleteFunc(b.receivers, func(other *receiver) bool { return other == r })
	b.picker.Remove(&r.supplier)
	b.toPick.Fire()
}

// ask tells the supplier each change in what is wanted of it.
func (r *receiver) ask(conn *transport.Conn) error {
	b := r.branch
	beat := time.NewTicker(r.beatEvery())
	defer beat.Stop()
	for {
		due := false
		select {
		case <-r.changed:
		case <-beat.C:
			due = true
		case <-r.ctx.Done():
			return nil
		}
		b.mu.Lock()
		want := r.nextWant()
		b.mu.Unlock()
		if due || !want.Empty() {
			beat.Reset(r.beatEvery())
			if err := wire.Write(signalling{conn, r.flow.Host}, &want); err != nil {
				return err
			}
		}
	}
}

// outOfDate spares most suppliers a wake-up that would find nothing to say.
func (r *receiver) outOfDate() bool {
	return !r.extra || r.takes || !slices.Equal(r.blocks, r.supplier.Asked())
}

// nextWant returns what the supplier has yet to be told, and takes it as told.
func (r *receiver) nextWant() (want wire.Want) {
	b := r.branch
	blocks, sums := slices.Clone(r.supplier.Asked()), spans.Set(nil)
	if !r.extra {
		blocks, sums = blocks.Union(b.manifestWish), slices.Clone(b.sumsWish)
	}
	want.Blocks, want.NoBlocks, want.Sums, want.NoSums = blocks.Minus(r.blocks), r.blocks.Minus(blocks), sums.Minus(r.sums), r.sums.Minus(sums)
	r.blocks, r.sums = blocks, sums

	// A dealer has to know what is needed, and a source which blocks it will be asked to vouch for.
	var needs, has spans.Set
	if b.owed != nil && (r.takes || r.Supply == wire.Announced && !r.extra) {
		needs = b.needs()
	}
	if b.owed != nil && r.takes {
		has = b.atHand().Union(b.recall).Union(b.recalling).Union(b.picker.Coming()).Minus(b.unpassed)
	}
	want.Needs, want.Has = wire.ChangeOf(r.needs, needs), wire.ChangeOf(r.has, has)
	r.needs, r.has = needs, has
	return want
}

// needs returns what the survey found missing, as far as the stage is ready for it.
func (b *branch) needs() spans.Set {
	if len(b.lacking) == 0 {
		return nil
	}
	return b.owed.Intersect(spans.Of(0, b.position(b.flow.horizon.Load())))
}
