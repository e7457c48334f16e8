package tree

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var standard = Shape{Trees: 2, Fanout: 2}

// broadcast returns a planner with the source as node 0, then the nodes.
func broadcast(shape Shape, nodes ...Node) *Planner {
	p := NewPlanner(shape, len(nodes)+1)
	p.Up(0, Node{Role: Source})
	for i, node := range nodes {
		p.Up(ID(i+1), node)
	}
	return p
}

func stores(n int) []Node { return slices.Repeat([]Node{{Role: Store}}, n) }

// depth returns the node's distance from its tree's source, or -1 if it is cut
// off or in a cycle.
func depth(plan *Plan, tree int, id ID) int {
	for steps := 0; steps <= len(plan.Stores) && id != None; steps++ {
		if id == plan.Sources[tree] {
			return steps
		}
		id = plan.Parents[tree][id]
	}
	return -1
}

// drawn writes each tree as nested lists: "0(1(2 3))".
func drawn(plan *Plan) string {
	var trees []string
	for tree, source := range plan.Sources {
		children := plan.Children(tree)
		var write func(ID) string
		write = func(id ID) string {
			var below []string
			for _, child := range children[id] {
				below = append(below, write(child))
			}
			if below == nil {
				return fmt.Sprint(id)
			}
			return fmt.Sprintf("%d(%s)", id, strings.Join(below, " "))
		}
		trees = append(trees, write(source))
	}
	return strings.Join(trees, " | ")
}

// checkBalanced holds for any plan over equal, healthy nodes.
func checkBalanced(t rapid.TB, p *Planner, plan *Plan) {
	t.Helper()
	shape, live, degrees := p.shape, 0, plan.degrees()
	for _, m := range p.members[1:] {
		if m.up {
			live++
		}
	}
	deepest := live
	if shape.Fanout > 1 {
		// Nodes with fewer children than the fan-out may add a level each.
		deepest = int(math.Log(float64(live))/math.Log(float64(shape.Fanout))) + 4
	}
	for tree := range plan.Parents {
		children := plan.Children(tree)
		for id := ID(1); int(id) < len(p.members); id++ {
			if d := depth(plan, tree, id); p.members[id].up != (d > 0) || d > deepest || len(children[id]) > shape.Fanout {
				t.Fatalf("node %d has depth %d and %d children in tree %d of %d nodes", id, d, len(children[id]), tree, live)
			}
		}
	}
	// Each edge carries 1/Trees of the dataset.
	if most := slices.Max(degrees[1:]); live > 0 && degrees[0] != shape.Trees || most > max(shape.Trees, shape.Fanout) {
		t.Fatalf("the source has %d edges, and a node %d, in %d trees of %d nodes", degrees[0], most, shape.Trees, live)
	}
}

func TestEveryoneIsReachedByShallowBalancedTrees(t *testing.T) {
	for _, n := range []int{1, 2, 3, 8, 29, 1000, 10_000} {
		p := broadcast(standard, stores(n)...)
		checkBalanced(t, p, p.Next())
	}
	rapid.Check(t, func(t *rapid.T) {
		shape := Shape{Fanout: rapid.IntRange(1, 6).Draw(t, "fanout")}
		shape.Trees = rapid.SampledFrom([]int{1, shape.Fanout, shape.Fanout, 2 * shape.Fanout}).Draw(t, "trees")
		n := rapid.OneOf(rapid.IntRange(1, 40), rapid.IntRange(1, 10_000/shape.Trees)).Draw(t, "nodes")
		if shape.Fanout == 1 {
			n = min(n, 200)
		}
		p := broadcast(shape, stores(n)...)
		checkBalanced(t, p, p.Next())
	})
}

func TestRepairsKeepTheBalance(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(2, 60).Draw(t, "nodes")
		p := broadcast(standard, stores(n)...)
		for range 10 {
			for _, id := range rapid.SliceOfN(rapid.IntRange(2, n), 1, 6).Draw(t, "toggled") {
				if p.members[id].up {
					p.Down(ID(id))
				} else {
					p.Up(ID(id), Node{Role: Store})
				}
			}
			checkBalanced(t, p, p.Next())
		}
	})
}

func changedEdges(before, after *Plan) (changed int) {
	for tree := range after.Parents {
		for id, parent := range after.Parents[tree] {
			if parent != before.Parents[tree][id] {
				changed++
			}
		}
	}
	return changed
}

func TestOneLossDisturbsFewEdges(t *testing.T) {
	p := broadcast(standard, stores(10_000)...)
	plan := p.Next()
	if again := p.Next(); changedEdges(plan, again) != 0 {
		t.Errorf("with no event, %d edges changed", changedEdges(plan, again))
	}
	for _, victim := range []ID{1, 2, 5000, 5001, 7777, 10_000, 3} {
		p.Down(victim)
		next := p.Next()
		if changed := changedEdges(plan, next); changed > 24 {
			t.Errorf("losing node %d changed %d edges", victim, changed)
		}
		plan = next
	}
}

func TestBlocksEnterEachSiteAndRackOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := stores(rapid.IntRange(1, 80).Draw(t, "nodes"))
		for i := range nodes {
			nodes[i].Site, nodes[i].Rack = rapid.StringMatching("[a-e]").Draw(t, "site"), rapid.StringMatching("[1-3]").Draw(t, "rack")
		}
		p := broadcast(standard, nodes...)
		home := rapid.SampledFrom([]string{"", "a"}).Draw(t, "source's site")
		p.Up(0, Node{Role: Source, Site: home})
		plan := p.Next()
		for tree, parents := range plan.Parents {
			entries := map[string]int{}
			for id := ID(1); int(id) <= len(nodes); id++ {
				if depth(plan, tree, id) < 0 {
					t.Fatalf("node %d is cut off in %s", id, drawn(plan))
				}
				from, to := p.members[parents[id]], p.members[id]
				if from.Site != to.Site {
					entries[to.Site]++
				}
				if from.Site != to.Site || from.Rack != to.Rack {
					entries[to.Site+to.Rack]++
				}
			}
			for area, count := range entries {
				if count > 1 || area == home {
					t.Fatalf("blocks enter %s %d times in %s", area, count, drawn(plan))
				}
			}
		}
		if most := slices.Max(plan.degrees()); most > 2 {
			t.Fatalf("a node has %d edges in %s", most, drawn(plan))
		}
	})
}

func TestPlans(t *testing.T) {
	one, store := Shape{Trees: 1, Fanout: 2}, Node{Role: Store}
	via := func(role Role, hops ...ID) Node { return Node{Role: role, Hops: hops} }
	shut := Node{Role: Store, Hops: []ID{1}, Shut: true}
	for _, test := range []struct {
		name   string
		shape  Shape
		nodes  []Node
		events func(*Planner)
		want   string
	}{
		{"each node is inner in one tree", standard, stores(5), nil, "0(1(2(4 5) 3)) | 0(3(1 4(2 5)))"},
		{"a slow node is a leaf in both", standard, stores(3), func(p *Planner) { p.Sideline(1, SlowDownlink) }, "0(2(1 3)) | 0(3(1 2))"},
		{"nobody able leaves it to the source", one, stores(2), func(p *Planner) { p.Distrust(1); p.Distrust(2) }, "0(1 2)"},
		{"a list keeps its order and fan-outs", Shape{Trees: 1, Fanout: 2, Ordered: true},
			[]Node{{Role: Relay, Fanout: 1}, {Role: Store, Fanout: 3}, {Role: Store, Fanout: -1}, store, store, store}, nil, "0(1(2(3 4(6) 5)))"},
		{"routes share their start", one, []Node{via(Hop), via(Hop, 1), via(Store, 2), via(Store, 2), via(Hop)}, nil, "0(1(2(3(4))))"},
		{"a hop is never bypassed", one, []Node{via(Hop), via(Store, 1), store}, func(p *Planner) { p.Down(1) }, "0(3)"},
		{"a second head takes over", one, []Node{via(Hop), via(Hop), via(Store, 1, 2), via(Store, 1, 2)}, func(p *Planner) { p.Down(1) }, "0(2(3(4)))"},
		{"the head feeds workers that cannot meet", one, []Node{via(Hop), shut, shut, shut}, nil, "0(1(2 3 4))"},
		{"a slow one of those waits", one, []Node{via(Hop), shut, shut}, func(p *Planner) { p.Sideline(2, SlowDownlink) }, "0(1(3))"},
		{"until the others are done", one, []Node{via(Hop), shut, shut}, func(p *Planner) { p.Sideline(2, SlowDownlink); p.Done(3) }, "0(1(2 3))"},
		{"a cut link is routed round", one, stores(3), func(p *Planner) { p.Cut(1, 2) }, "0(1(3(2)))"},
		{"so is one to the source", one, stores(3), func(p *Planner) { p.Cut(0, 1) }, "0(2(1(3)))"},
		{"a hidden source sends out through its head", one, []Node{via(Hop), store, via(Store, 1)},
			func(p *Planner) { p.Up(0, via(Source, 1)) }, "0(1(2(3)))"},
		{"stripes pair sources and writers", Shape{Trees: 4, Fanout: 2, Striped: true}, []Node{{Role: Source}, store, store}, nil, "0(2) | 1(3) | 0(2) | 1(3)"},
		{"a lost writer's stripes are split", Shape{Trees: 6, Fanout: 2, Striped: true}, stores(3),
			func(p *Planner) { p.Next(); p.Down(1) }, "0(2) | 0(2) | 0(3) | 0(3) | 0(2) | 0(3)"},
	} {
		p := broadcast(test.shape, test.nodes...)
		if test.events != nil {
			test.events(p)
		}
		if got := drawn(p.Next()); got != test.want {
			t.Errorf("%s:\n got %s\nwant %s", test.name, got, test.want)
		}
	}
}

func BenchmarkPlan(b *testing.B) {
	for _, n := range []int{100, 1000, 10_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				broadcast(several, stores(n)...).Next()
			}
		})
	}
}
