package simulation

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/tree"
)

var (
	seedFlag   = flag.Uint64("seed", 0, "simulate this seed alone")
	roundsFlag = flag.Int("rounds", 20, "how many seeds to simulate")
)

func seeds() (all []uint64) {
	if *seedFlag != 0 {
		return []uint64{*seedFlag}
	}
	for seed := range uint64(*roundsFlag) {
		all = append(all, seed+1)
	}
	return all
}

func equal(nodes int, rate float64) []float64 { return slices.Repeat([]float64{rate}, nodes) }

func threeRacks(nodes int) *network {
	return flat(1, 1, equal(nodes, 1)...).behind(trunk(1, 0), trunk(1, 0), trunk(1, 0))
}

func TestCloseToTheBound(t *testing.T) {
	for name, test := range map[string]struct {
		*network
		most float64
	}{
		"even":         {flat(1, 1, equal(8, 1)...), 1.03},
		"two nodes":    {flat(1, 1, 1, 1), 1.03},
		"29 nodes":     {flat(1, 1, equal(29, 1)...), 1.08},
		"graded":       {flat(1, 2, 0.6, 2, 0.4, 1.25, 0.75, 1.5, 0.5, 1), 1.05},
		"few fat":      {flat(1, 2, 0.1, 0.1, 4, 0.1, 0.1, 0.1, 4, 0.1), 1.15},
		"fat source":   {flat(6, 2, equal(8, 0.25)...), 1.05},
		"racks":        {threeRacks(12), 1.2},
		"racks of ten": {threeRacks(30), 1.5},
		// As with the largest blocks on links of 100 and of 36 Mbit/s.
		"racks, slowly":      {threeRacks(12).slowed(4), 1.2},
		"few fat, slowly":    {flat(1, 2, 0.1, 0.1, 4, 0.1, 0.1, 0.1, 4, 0.1).slowed(12), 1.15},
		"40 nodes, slowly":   {flat(1, 1, equal(40, 1)...).slowed(12), 1.15},
		"1,000 uneven nodes": {uneven(rand.New(rand.NewPCG(1, 0)), 1000), 1.15},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(test.network)
			got := w.run(2, everyone)
			t.Logf("%.3f times the bound, in %d plans", got, w.plans)
			if all := (len(w.nodes) - 1) * int(w.blocks); got > test.most || w.twice > all/50 {
				t.Errorf("%.3f times the bound, want at most %v; %d of %d blocks came twice", got, test.most, w.twice, all)
			}
			for _, n := range w.nodes {
				if len(n.in) > 14 || len(n.out) > 32 {
					t.Fatalf("node %d has %d suppliers and %d children", n.id, len(n.in), len(n.out))
				}
			}
		})
	}
}

// drawn is 4 to 20 nodes, some of them behind up to three trunks.
func drawn(seed uint64) *network {
	random := rand.New(rand.NewPCG(seed, 0))
	n := uneven(random, 4+random.IntN(17))
	n.hosts[0].up.rate = usual * logUniform(random, 0.5, 4)
	down, sites := usual*logUniform(random, 1, 3), []*site{}
	for range random.IntN(4) {
		rate, roundTrip := logUniform(random, 0.5, 4), time.Duration(0)
		if random.IntN(2) == 0 {
			roundTrip = time.Duration(1+random.IntN(50)) * time.Millisecond
		}
		sites = append(sites, trunk(rate, roundTrip))
	}
	sites = append(sites, nil)
	for _, h := range n.hosts[1:] {
		h.down.rate, h.site = down, sites[random.IntN(len(sites))]
	}
	n.blocks = int64(float64(n.blocks) * 10 / n.bound().Seconds())
	return n
}

func TestDrawnNetworks(t *testing.T) {
	t.Parallel()
	var all []float64
	for _, seed := range seeds() {
		all = append(all, newWorld(drawn(seed)).run(3, everyone))
		if got := all[len(all)-1]; got > 1.6 {
			t.Errorf("%.2f times the bound; repeat with -seed %d", got, seed)
		}
	}
	slices.Sort(all)
	if t.Logf("median %.2f, worst %.2f", all[len(all)/2], all[len(all)-1]); len(all) > 1 && all[len(all)/2] > 1.15 {
		t.Error("the median is over 1.15 times the bound")
	}
}

// The client here takes as long to notice as it does with 10,000 nodes.
func TestLossIsCoveredWithoutTheClient(t *testing.T) {
	t.Parallel()
	for _, nodes := range []int{4, 16, 128} {
		calm, struck := newWorld(flat(1, 2, equal(nodes, 1.5)...)), newWorld(flat(1, 2, equal(nodes, 1.5)...))
		struck.kill(1, 9*time.Second, 21*time.Second)
		calm.run(2, everyone)
		struck.run(2, func(id tree.ID) bool { return id != 1 })
		if cost := struck.now - calm.now; cost > time.Second {
			t.Errorf("losing one of %d nodes cost %v", nodes, cost)
		}
	}
}

func TestHoldersSpareTheSource(t *testing.T) {
	t.Parallel()
	w := newWorld(flat(1, 1, equal(4, 1)...))
	w.holds(1, 2, 3)
	if got := w.run(2, everyone); got > 1.05 || w.sent[0] > blocks/20 {
		t.Errorf("%.2f times the bound, and the source sent %d blocks", got, w.sent[0])
	}
	// But not at the price of going at their pace.
	w = newWorld(flat(1, 1, 0.05, 1))
	w.holds(1)
	if got := w.run(2, everyone); got > 1.15 {
		t.Errorf("with a thin holder: %.2f times the bound", got)
	}
}

func TestPlansDoNotFlap(t *testing.T) {
	t.Parallel()
	for name, source := range map[string]float64{"a slow source": 0.5, "an even network": 1} {
		for _, nodes := range []int{2, 8, 29} {
			w := newWorld(flat(source, 1, equal(nodes, 1)...))
			if w.run(2, everyone); w.plans > 1+nodes/5 {
				t.Errorf("with %s, %d nodes took %d plans", name, nodes, w.plans)
			}
		}
	}
}

func TestSlowDownlinkIsFoundAndHoldsBackNobody(t *testing.T) {
	t.Parallel()
	for _, nodes := range []int{3, 4, 8, 29} {
		for _, slow := range []tree.ID{1, tree.ID(nodes)} {
			w := newWorld(flat(1, 1, equal(nodes, 1)...))
			limit := w.bound()
			w.after(step, func() { w.nodes[slow].down.rate /= 10 })
			w.run(2, func(id tree.ID) bool { return id != slow })
			for _, n := range w.nodes {
				if found := w.Slowness(n.id) == tree.SlowDownlink; found != (n.id == slow) || w.now > limit*11/10 {
					t.Fatalf("node %d of %d is slow: node %d is taken for %q, and the others took %v", slow, nodes, n.id, w.Slowness(n.id), w.now)
				}
			}
		}
	}
}

// TestRandomFaults strikes some nodes at random times. All the others must
// finish, at a cost that does not depend on the number of nodes.
func TestRandomFaults(t *testing.T) {
	t.Parallel()
	for _, seed := range seeds() {
		random := rand.New(rand.NewPCG(seed, 1))
		nodes := 4 + random.IntN([]int{12, 12, 12, 60}[seed%4])
		w := newWorld(flat(1, 2, equal(nodes, 1.5)...))
		excused := map[tree.ID]bool{}
		for _, victim := range random.Perm(nodes)[:1+random.IntN(min(nodes/4, 6))] {
			n, when := w.nodes[victim+1], time.Duration(random.Int64N(int64(w.bound())))
			switch random.IntN(5) {
			case 0:
				w.kill(n.id, when, 2*time.Second)
				excused[n.id] = true
			case 1:
				w.kill(n.id, when, 2*time.Second)
				w.after(when+3*time.Second, func() { n.dead, w.stale = false, true; w.Up(n.id, tree.Node{Role: tree.Store}) })
			case 2:
				w.after(when, func() { w.cutParent(n) })
			case 3:
				w.after(when, func() { n.up.rate /= 20 })
			case 4:
				w.after(when, func() { n.down.rate /= 20 })
				excused[n.id] = true
			}
		}
		// One that is away for three seconds at the very end cannot finish sooner.
		if got := w.run(2, func(id tree.ID) bool { return !excused[id] }); got > 1.45 {
			t.Errorf("%d nodes took %.2f times the bound; repeat with -seed %d", nodes, got, seed)
		}
	}
}

// BenchmarkGrowth reports the simulated time over the bound on uneven links,
// with no node lost and with one lost at 40%.
func BenchmarkGrowth(b *testing.B) {
	for _, nodes := range []int{10, 100, 1000, 10_000} {
		b.Run(fmt.Sprint(nodes), func(b *testing.B) {
			for b.Loop() {
				calm, struck := newWorld(uneven(rand.New(rand.NewPCG(1, 0)), nodes)), newWorld(uneven(rand.New(rand.NewPCG(1, 0)), nodes))
				struck.kill(1, struck.bound()*4/10, 21*time.Second)
				var both sync.WaitGroup
				var withLoss float64
				both.Go(func() { withLoss = struck.run(3, func(id tree.ID) bool { return id != 1 }) })
				b.ReportMetric(calm.run(3, everyone), "bounds")
				both.Wait()
				b.ReportMetric(withLoss, "bounds-with-loss")
				edges := 0
				for _, n := range calm.nodes {
					edges = max(edges, len(n.in)+len(n.out))
				}
				b.ReportMetric(float64(edges), "most-edges")
			}
		})
	}
}
