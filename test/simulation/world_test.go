package simulation

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/flow/pick"
	"github.com/treecast/treecast/internal/transport/wire/spans"
	"github.com/treecast/treecast/internal/tree"
)

const (
	step = 10 * time.Millisecond
	// A node sends its messages every gap, and the client looks at the edges every beat.
	gap, beat = 4 * step, 40 * step
	blockSize = 32 << 10
)

// world is one transfer, with the client's part in it.
type world struct {
	*network
	*tree.Planner
	nodes  []*node
	now    time.Duration
	clock  pick.Clock
	agenda map[time.Duration][]func()
	cuts   map[[2]tree.ID]bool
	stale  bool

	plans, twice int
	sent         []int // blocks, by node
}

func newWorld(n *network) *world {
	w := &world{network: n, agenda: map[time.Duration][]func(){}, cuts: map[[2]tree.ID]bool{}, stale: true, sent: make([]int, len(n.hosts)),
		Planner: tree.NewPlanner(tree.Shape{Trees: 1, Fanout: 2, Suppliers: tree.SuppliersFor(len(n.hosts)-1, n.blocks), Blocks: n.blocks, BlockSize: blockSize}, len(n.hosts))}
	for id, h := range n.hosts {
		w.nodes = append(w.nodes, &node{host: h, id: tree.ID(id), lacking: n.blocks, picker: pick.Picker{BlockSize: blockSize, Self: int32(id)}})
		w.Up(tree.ID(id), tree.Node{Role: tree.Store})
	}
	w.Up(0, tree.Node{Role: tree.Source})
	w.holds(0)
	return w
}

func (w *world) holds(ids ...tree.ID) {
	for _, id := range ids {
		w.nodes[id].held, w.nodes[id].lacking = spans.Of(0, w.blocks), 0
	}
}

// after runs the event once that time has passed, in a later step.
func (w *world) after(d time.Duration, event func()) {
	when := w.now + max(d.Round(step), step)
	w.agenda[when] = append(w.agenda[when], event)
}

// kill cuts a node's power, which the client notices after a time.
func (w *world) kill(id tree.ID, when, noticed time.Duration) {
	w.after(when, func() { w.nodes[id].dead = true })
	w.after(when+noticed, func() { w.Down(id); w.stale = true })
}

// cutParent breaks the link from a node's parent, which the client notices after a time.
func (w *world) cutParent(n *node) {
	if i := slices.IndexFunc(n.in, func(e *edge) bool { return e.supplier.Parent }); i >= 0 {
		parent := n.in[i].From
		w.cuts[[2]tree.ID{parent, n.id}] = true
		w.after(4*time.Second, func() { w.stale = w.Cut(parent, n.id) || w.stale })
	}
}

// run goes on until every node that counts has finished, and returns the time
// over the bound. It gives up at the limit, in the same unit.
func (w *world) run(limit float64, counts func(tree.ID) bool) float64 {
	bound := w.bound()
	var busy []*edge
	for ; w.now.Seconds() < limit*bound.Seconds(); w.now += step {
		for _, event := range w.agenda[w.now] {
			event()
		}
		delete(w.agenda, w.now)
		if !slices.ContainsFunc(w.nodes, func(n *node) bool { return n.lacking > 0 && counts(n.id) }) {
			break
		}
		if w.now%beat == 0 && w.now > 0 {
			w.stale = w.Observe(beat, w.readings()) || w.stale
		}
		if w.stale {
			w.replan()
		}
		busy = busy[:0]
		for i, n := range w.nodes {
			if !n.dead && (w.now+time.Duration(i)*step)%gap == 0 {
				w.speak(n)
			}
			for _, e := range n.out {
				if (e.unsent > 0 || len(e.queue) > 0 || e.Takes) && w.works(e) && w.next(e) {
					busy, e.busy = append(busy, e), e.busy+step
				}
			}
		}
		carry(busy, w.send)
	}
	return w.now.Seconds() / bound.Seconds()
}

func (w *world) pickTime() time.Duration { return w.clock.At(w.now) }

func everyone(tree.ID) bool { return true }

func (w *world) readings() (readings []tree.Reading) {
	for _, n := range w.nodes[1:] {
		r := tree.Reading{Node: n.id, Lacking: float64(n.lacking * blockSize)}
		for _, e := range n.in {
			r.Inflows = append(r.Inflows, tree.Inflow{From: e.from.id, Rate: e.carried * blockSize / beat.Seconds(), Backlog: e.busy.Seconds() / beat.Seconds()})
			e.carried, e.busy = 0, 0
		}
		if !n.dead && n.lacking > 0 {
			readings = append(readings, r)
		}
	}
	return readings
}

// replan keeps the edges that the new plan does, as package flow would.
func (w *world) replan() {
	plan := w.Next()
	w.stale, w.plans = false, w.plans+1
	w.clock = w.clock.Stretched(plan.Stretch, w.now)
	for _, n := range w.nodes {
		supplies := plan.Supplies[0][n.id]
		for _, e := range slices.Clone(n.in) {
			if !slices.ContainsFunc(supplies, func(s tree.Supply) bool { return s.From == e.From && s.Kind == e.Kind }) {
				w.drop(e)
			}
		}
		for i, s := range supplies {
			at := slices.IndexFunc(n.in, func(e *edge) bool { return e.From == s.From })
			if at < 0 {
				at = len(n.in)
				w.connect(w.nodes[s.From], n, s)
			}
			e := n.in[at]
			if e.Takes && !s.Takes {
				e.from.dealer.Remove(&e.taker)
			}
			e.Supply, e.supplier.Parent = s, i == 0
		}
	}
}

func (w *world) connect(from, to *node, s tree.Supply) {
	e := &edge{Supply: s, from: from, to: to}
	e.links, e.delay = path(from.host, to.host)
	e.readyAt, e.supplier = w.now+6*e.delay, pick.Supplier{ID: int32(from.id), Announces: s.Kind != tree.Exact}
	from.out, to.in = append(from.out, e), append(to.in, e)
	to.picker.Add(&e.supplier, w.pickTime())
}

func (w *world) drop(e *edge) {
	isIt := func(other *edge) bool { return other == e }
	e.dropped, e.from.out, e.to.in = true, slices.DeleteFunc(e.from.out, isIt), slices.DeleteFunc(e.to.in, isIt)
	e.to.picker.Remove(&e.supplier)
	if e.Kind == tree.Dealer {
		e.from.dealer.Remove(&e.taker)
	}
}
