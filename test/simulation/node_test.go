package simulation

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/flow/pick"
	"github.com/treecast/treecast/internal/transport/wire/spans"
	"github.com/treecast/treecast/internal/tree"
)

// node stands in for package flow: it feeds a picker, and at the source a dealer.
type node struct {
	*host
	id      tree.ID
	dead    bool
	held    spans.Set
	lacking int64
	// unpassed was dealt to it and has gone to no child yet.
	unpassed spans.Set
	picker   pick.Picker
	dealer   pick.Dealer
	in, out  []*edge
	finished time.Duration
}

type edge struct {
	tree.Supply
	from, to *node
	links    []*link
	delay    time.Duration
	// It carries from readyAt, until a plan drops it.
	readyAt time.Duration
	dropped bool

	supplier pick.Supplier
	told     spans.Set // what the supplier has been asked for and has not delivered
	taker    pick.Taker
	queue    spans.Set // what the supplier knows of that, and has not begun
	block    int64
	unsent   float64 // of that block
	// Since the client last looked: blocks carried, and time with one waiting.
	carried float64
	busy    time.Duration
}

func (w *world) works(e *edge) bool {
	return !e.dropped && w.now >= e.readyAt && !e.from.dead && !e.to.dead && !w.cuts[[2]tree.ID{e.from.id, e.to.id}]
}

// speak is what a node does once in each gap: it picks, asks, and sends news.
func (w *world) speak(n *node) {
	var waiting int64
	for _, e := range n.out {
		waiting += e.queue.Count()
		if e.unsent > 0 {
			waiting++
		}
	}
	n.picker.Backlogged = float64(waiting) > n.up.rate*w.clock.Lengthen(150*time.Millisecond).Seconds()
	for _, e := range n.in {
		e.supplier.RTT = w.clock.Shorten(2 * e.delay)
	}
	n.picker.Pick(spans.Of(0, w.blocks).Minus(n.held), w.pickTime())
	held, coming := slices.Clone(n.held), n.picker.Coming()
	for _, e := range n.in {
		if w.works(e) {
			w.ask(e, held, coming)
		}
	}
	for _, e := range n.out {
		if !w.works(e) || e.Kind == tree.Exact || e.to.lacking == 0 {
			continue
		}
		has, reserve := held, spans.Set(nil)
		if e.Kind == tree.Dealer {
			has, _ = n.dealer.Offered(held, w.pickTime())
			reserve = n.dealer.Reserve()
		}
		w.after(e.delay, func() {
			e.supplier.Has, e.supplier.Coming, e.supplier.Reserve = has, coming, reserve
			if e.Takes {
				e.to.unpassed = e.to.unpassed.Minus(has)
			}
		})
	}
}

func (w *world) ask(e *edge, held, coming spans.Set) {
	if asked := e.supplier.Asked(); !slices.Equal(asked, e.told) {
		more, fewer := asked.Minus(e.told), e.told.Minus(asked)
		e.told = slices.Clone(asked)
		w.after(e.delay, func() { e.queue = e.queue.Minus(fewer).Union(more) })
	}
	if e.Takes {
		has := held.Union(coming).Minus(e.to.unpassed)
		w.after(e.delay, func() {
			if !e.dropped {
				e.from.dealer.Report(&e.taker, spans.Of(0, w.blocks), has)
			}
		})
	}
}

// next finds the edge a block to send, if it has none.
func (w *world) next(e *edge) bool {
	if e.unsent > 0 {
		return true
	}
	n := e.from
	block, ok := e.queue.FirstShared(n.unpassed)
	if !ok {
		block, ok = e.queue.FirstShared(n.held)
	}
	if !ok && e.Kind == tree.Dealer {
		choices, _ := n.dealer.Choices(&e.taker, w.pickTime())
		block, ok = choices.FirstShared(n.held)
	}
	if e.taker.Idle = !ok; !ok {
		return false
	}
	if e.Kind == tree.Dealer {
		n.dealer.Send(&e.taker, block, w.pickTime())
	}
	e.queue.Remove(block, block+1)
	n.unpassed.Remove(block, block+1)
	e.block, e.unsent = block, 1
	return true
}

func (w *world) send(e *edge, granted float64) (used float64) {
	for used < granted && w.next(e) {
		part := min(granted-used, e.unsent)
		if used, e.unsent = used+part, e.unsent-part; e.unsent < 1e-9 {
			block := e.block
			e.unsent = 0
			e.carried++
			w.after(e.delay, func() { w.deliver(e, block) })
		}
	}
	return used
}

func (w *world) deliver(e *edge, block int64) {
	n := e.to
	if e.dropped || n.dead {
		return
	}
	w.sent[e.from.id]++
	e.told.Remove(block, block+1)
	asked := n.picker.Arrived(&e.supplier, block, w.pickTime())
	if n.held.Has(block) {
		w.twice++
		return
	}
	if e.Kind == tree.Dealer && !asked {
		n.unpassed.Add(block, block+1)
	}
	n.held.Add(block, block+1)
	if n.lacking--; n.lacking == 0 {
		n.finished = w.now
		w.Done(n.id)
	}
}
