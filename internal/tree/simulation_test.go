package tree

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

var (
	seedFlag   = flag.Uint64("seed", 0, "simulate this seed alone")
	roundsFlag = flag.Int("rounds", 150, "how many seeds to simulate")
)

const (
	step = 100 * time.Millisecond
	// copyTime is one copy over a healthy link; rates are in datasets a second.
	copyTime = 10 * time.Second
	fullRate = float64(time.Second) / float64(copyTime)
	// The client notices a dead node or a cut link after these times, and an
	// edge takes setUp to start carrying.
	noticeDeath, noticeCut, setUp = 2 * time.Second, 4 * time.Second, step
	// blockShare is one of 2,048 blocks: what a child trails its parent by.
	blockShare = 1.0 / 2048
)

// world is a fluid model of a transfer: each edge moves its tree's share as fast
// as both hosts' links allow and its parent has data. The planner is the real one.
type world struct {
	*Planner
	random *rand.Rand
	plan   *Plan
	now    time.Duration
	hosts  []host
	cuts   map[link]bool
	agenda map[time.Duration][]func()
	stale  bool
	// plans counts those made, and orders the assignments that they changed.
	plans, orders int
}

type host struct {
	up, down float64
	dead     bool
	held     []float64       // by tree
	since    []time.Duration // when its parent in that tree last changed
	finished time.Duration
}

func newWorld(seed uint64, nodes int) *world {
	w := &world{Planner: broadcast(standard, stores(nodes)...), random: rand.New(rand.NewPCG(seed, 0)),
		cuts: map[link]bool{}, agenda: map[time.Duration][]func(){}, stale: true, plan: newPlan(0, 2, nodes+1)}
	for range nodes + 1 {
		w.hosts = append(w.hosts, host{up: fullRate, down: fullRate, held: make([]float64, 2), since: make([]time.Duration, 2)})
	}
	w.hosts[0].held = []float64{0.5, 0.5}
	return w
}

func (w *world) at(when time.Duration, event func()) {
	when = when.Truncate(step)
	w.agenda[when] = append(w.agenda[when], event)
}

func (w *world) kill(id ID, when time.Duration) {
	w.at(when, func() { w.hosts[id].dead = true })
	w.at(when+noticeDeath, func() { w.Down(id); w.stale = true })
}

func (w *world) revive(id ID, when time.Duration) {
	w.at(when, func() { w.hosts[id].dead = false; w.Up(id, Node{Role: Store}); w.stale = true })
}

// cutParent cuts the node off from whichever parent it then has.
func (w *world) cutParent(id ID, when time.Duration) {
	w.at(when, func() {
		if parent := w.plan.Parents[w.random.IntN(2)][id]; parent != None {
			w.cuts[linkOf(parent, id)] = true
		}
	})
}

type flow struct {
	Load
	tree   int
	demand float64
}

// run steps until every host that counts has finished, or until the limit.
func (w *world) run(limit time.Duration, counts func(ID) bool) (finished bool) {
	for ; w.now < limit; w.now += step {
		for _, event := range w.agenda[w.now] {
			event()
		}
		if w.stale {
			w.replan()
		}
		w.stale = w.Observe(step, w.move()) || w.stale
		finished = true
		for id := ID(1); int(id) < len(w.hosts); id++ {
			h := &w.hosts[id]
			if h.finished == 0 && h.held[0]+h.held[1] > 1-1e-9 {
				h.finished = w.now + step
				w.Done(id)
			}
			finished = finished && (h.finished > 0 || !counts(id))
		}
		if finished {
			return true
		}
	}
	return false
}

func (w *world) replan() {
	next := w.Next()
	told := map[ID]bool{}
	for tree, parents := range next.Parents {
		for id, parent := range parents {
			if old := w.plan.Parents[tree][id]; old != parent {
				w.hosts[id].since[tree] = w.now
				told[ID(id)], told[old], told[parent] = true, true, true
			}
		}
	}
	delete(told, None)
	w.plan, w.stale, w.plans, w.orders = next, false, w.plans+1, w.orders+len(told)
}

// move advances every edge by one step, parents first.
func (w *world) move() (loads []Load) {
	var flows []*flow
	for tree := range w.plan.Parents {
		children := w.plan.Children(tree)
		for queue := []ID{0}; len(queue) > 0; queue = queue[1:] {
			for _, child := range children[queue[0]] {
				queue = append(queue, child)
				parent, age := queue[0], w.now-w.hosts[child].since[tree]
				cut := w.cuts[linkOf(parent, child)]
				if cut && w.random.Int64N(int64(noticeCut/step)) == 0 || cut && age > noticeCut && w.now%noticeCut == 0 {
					w.stale = w.Cut(parent, child) || w.stale
				}
				if !cut && age >= setUp && !w.hosts[parent].dead && !w.hosts[child].dead {
					flows = append(flows, &flow{Load: Load{Parent: parent, Child: child}, tree: tree})
				}
			}
		}
	}
	// Shares start equal. What one edge cannot use goes to the host's others.
	out, in := make([][]*flow, len(w.hosts)), make([][]*flow, len(w.hosts))
	for _, f := range flows {
		out[f.Parent], in[f.Child] = append(out[f.Parent], f), append(in[f.Child], f)
	}
	share := func(f *flow, among []*flow, capacity float64, first bool) float64 {
		left := capacity
		for _, other := range among {
			if other != f {
				left -= other.Rate
			}
		}
		if first {
			left = 0
		}
		return max(left, capacity/float64(len(among)))
	}
	gain := make([]float64, 2*len(w.hosts))
	for round := range 3 {
		for _, f := range flows {
			parent, child := &w.hosts[f.Parent], &w.hosts[f.Child]
			ahead := parent.held[f.tree] + gain[2*int(f.Parent)+f.tree]
			if ahead < 0.5-1e-12 {
				ahead -= blockShare
			}
			f.demand = max(0, ahead-child.held[f.tree]) / step.Seconds()
			f.Rate = min(f.demand, share(f, out[f.Parent], parent.up, round == 0), share(f, in[f.Child], child.down, round == 0))
			gain[2*int(f.Child)+f.tree] = f.Rate * step.Seconds()
		}
	}
	for _, f := range flows {
		w.hosts[f.Child].held[f.tree] += f.Rate * step.Seconds()
		if f.demand > 1.01*f.Rate {
			f.Backlog = 1
		}
		f.Rate *= 0.9 + 0.2*w.random.Float64() // as measured
		loads = append(loads, f.Load)
	}
	return loads
}

func everyone(ID) bool { return true }

func (w *world) copies() float64 { return (w.now + step).Seconds() / copyTime.Seconds() }

func TestPlansDoNotFlap(t *testing.T) {
	for name, arrange := range map[string]func(*world){
		"on even links":             func(*world) {},
		"when the source is slow":   func(w *world) { w.hosts[0].up /= 5 },
		"when the source is fast":   func(w *world) { w.hosts[0].up *= 10 },
		"when the source slows":     func(w *world) { w.at(3*time.Second, func() { w.hosts[0].up /= 5 }) },
		"when every link is slowed": func(w *world) { w.at(3*time.Second, func() { w.slowAll(4) }) },
	} {
		for _, nodes := range []int{2, 3, 8, 29, 200} {
			w := newWorld(1, nodes)
			arrange(w)
			if !w.run(10*copyTime, everyone) || w.plans != 1 {
				t.Errorf("%s, %d nodes took %d plans", name, nodes, w.plans)
			}
		}
	}
}

func (w *world) slowAll(factor float64) {
	for i := range w.hosts {
		w.hosts[i].up /= factor
		w.hosts[i].down /= factor
	}
}

func TestSlowNodeIsFoundWhereverItSits(t *testing.T) {
	for _, nodes := range []int{2, 4, 8, 29} {
		for slow := ID(1); int(slow) <= nodes; slow++ {
			for _, why := range []Slowness{SlowUplink, SlowDownlink} {
				w := newWorld(uint64(slow), nodes)
				if why == SlowUplink {
					w.hosts[slow].up /= 10
				} else {
					w.hosts[slow].down /= 10
				}
				w.run(5*copyTime, func(id ID) bool { return id != slow || why == SlowUplink })
				moved := slices.IndexFunc(w.members, func(m member) bool { return m.slow != NotSlow })
				if w.copies() > 1.25 || w.plans > 2 || moved >= 0 && (ID(moved) != slow || w.Slowness(slow) != why) {
					t.Errorf("node %d of %d with a slow %s: %.2f copies, %d plans, moved node %d", slow, nodes, why, w.copies(), w.plans, moved)
				}
			}
		}
	}
}

// simulate strikes some nodes at random times. All the others must finish, at a
// cost that depends on the number of faults and not on the number of nodes.
func simulate(seed uint64) error {
	pick := rand.New(rand.NewPCG(seed, 1))
	nodes := 4 + pick.IntN([]int{12, 12, 100, 100, 1000}[seed%5])
	if seed%50 == 0 {
		nodes = 10_000
	}
	w := newWorld(seed, nodes)
	excused := map[ID]bool{}
	faults := 1 + pick.IntN(min(nodes/4, 6))
	for _, victim := range pick.Perm(min(nodes, []int{8, nodes}[pick.IntN(2)]+faults))[:faults] {
		id, when := ID(victim+1), time.Duration(pick.Int64N(int64(copyTime)))
		switch pick.IntN(5) {
		case 0:
			w.kill(id, when)
			excused[id] = true
		case 1:
			w.kill(id, when)
			w.revive(id, when+noticeDeath+time.Second)
		case 2:
			w.cutParent(id, when)
		case 3:
			w.at(when, func() { w.hosts[id].up /= 20 })
		case 4:
			w.at(when, func() { w.hosts[id].down /= 20 })
			excused[id] = true
		}
	}
	limit := copyTime*3/2 + time.Duration(faults)*noticeCut*3/2
	if !w.run(limit, func(id ID) bool { return !excused[id] }) {
		return fmt.Errorf("%d nodes with %d faults were not done after %v and %d plans", nodes, faults, limit, w.plans)
	}
	if w.plans > 2+4*faults {
		return fmt.Errorf("%d faults among %d nodes took %d plans", faults, nodes, w.plans)
	}
	return nil
}

func TestSimulatedFaults(t *testing.T) {
	for seed := uint64(1); seed <= uint64(*roundsFlag); seed++ {
		if *seedFlag != 0 {
			seed = *seedFlag
		}
		if err := simulate(seed); err != nil {
			t.Errorf("%v; repeat with -seed %d", err, seed)
		}
		if *seedFlag != 0 {
			return
		}
	}
}

// BenchmarkGrowth reports how the simulated time, and the client's work, grow
// with the nodes: with none lost, and with the first relay lost at 40%.
func BenchmarkGrowth(b *testing.B) {
	for _, nodes := range []int{10, 100, 1000, 10_000} {
		b.Run(fmt.Sprint(nodes), func(b *testing.B) {
			for b.Loop() {
				calm, struck := newWorld(1, nodes), newWorld(1, nodes)
				calm.run(5*copyTime, everyone)
				struck.kill(1, copyTime*4/10)
				struck.run(5*copyTime, func(id ID) bool { return id != 1 })
				deepest := 0
				for id := range calm.hosts {
					deepest = max(deepest, depth(calm.plan, 0, ID(id)))
				}
				b.ReportMetric(float64(deepest), "depth")
				b.ReportMetric(calm.copies(), "copies")
				b.ReportMetric(struck.copies(), "copies-with-loss")
				b.ReportMetric(float64(struck.orders-calm.orders), "orders-for-repair")
			}
		})
	}
}
