package tree

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var several = Shape{Trees: 1, Fanout: 2, Suppliers: 6, Blocks: 1 << 16, BlockSize: 16 << 10}

// supplied writes each node's suppliers, the parent first: "1<0* 2" has node 0
// dealing new blocks, "+" marks a dealer that only repeats, and "=" an exact edge.
func supplied(plan *Plan) string {
	var nodes []string
	for id, supplies := range plan.Supplies[0] {
		var names []string
		for _, s := range supplies {
			names = append(names, fmt.Sprint(s.From)+map[Supply]string{{s.From, Exact, false}: "=", {s.From, Dealer, true}: "*", {s.From, Dealer, false}: "+"}[s])
		}
		if len(names) > 0 {
			slices.Sort(names[1:])
			nodes = append(nodes, fmt.Sprintf("%d<%s", id, strings.Join(names, " ")))
		}
	}
	return strings.Join(nodes, ", ")
}

func TestSuppliers(t *testing.T) {
	store, old := Node{Role: Store}, Node{Role: Store, TreeOnly: true}
	behind := Node{Role: Store, Hops: []ID{1}}
	for _, test := range []struct {
		name   string
		nodes  []Node
		events func(*Planner)
		want   string
	}{
		{"one node has one parent", stores(1), nil, "1<0="},
		{"the source deals to all, and they supply each other", stores(3), nil, "1<0* 2 3, 2<1 0* 3, 3<1 0* 2"},
		{"a slow node takes nothing from the source", stores(3), func(p *Planner) { p.Sideline(3, SlowDownlink) }, "1<0* 2 3, 2<1 0* 3, 3<1 2"},
		{"a forger supplies nobody", stores(3), func(p *Planner) { p.Distrust(3) }, "1<0* 2, 2<1 0*, 3<1 0+ 2"},
		{"nor does a node that may not forward", []Node{store, store, {Role: Store, Fanout: -1}}, nil, "1<0* 2, 2<1 0*, 3<1 0+ 2"},
		{"a cut link is not used", stores(3), func(p *Planner) { p.Cut(2, 3) }, "1<0* 2 3, 2<1 0*, 3<1 0*"},
		{"an old node has only its parent", []Node{store, store, old}, nil, "1<0* 2, 2<1 0*, 3<1="},
		{"old nodes form a chain", []Node{old, old, old}, nil, "1<0=, 2<1=, 3<2="},
		{"a head deals to its workers, and is not bypassed", []Node{{Role: Hop}, behind, behind}, nil, "1<0=, 2<1* 3, 3<2 1*"},
		{"further sources offer everything", []Node{{Role: Source}, store}, nil, "2<0 1"},
		{"but not before they are compared", []Node{{Role: Source, Unproven: true}, store}, nil, "2<0="},
	} {
		p := broadcast(several, test.nodes...)
		if test.events != nil {
			test.events(p)
		}
		if got := supplied(p.Next()); got != test.want {
			t.Errorf("%s:\n got %s\nwant %s", test.name, got, test.want)
		}
	}
}

func TestOwnFanoutBoundsAllOfANodesChildren(t *testing.T) {
	nodes := stores(9)
	nodes[0].Fanout = 2
	children := 0
	for _, supplies := range broadcast(several, nodes...).Next().Supplies[0] {
		if slices.ContainsFunc(supplies, func(s Supply) bool { return s.From == 1 }) {
			children++
		}
	}
	if children != 2 {
		t.Errorf("it supplies %d nodes", children)
	}
}

func TestOnlyOneNodeOfASiteOrRackIsSuppliedFromOutside(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := stores(rapid.IntRange(2, 80).Draw(t, "nodes"))
		for i := range nodes {
			nodes[i].Site, nodes[i].Rack = rapid.StringMatching("[a-d]").Draw(t, "site"), rapid.StringMatching("[1-3]").Draw(t, "rack")
		}
		nodes[0].Site, nodes[1].Site = "a", "b"
		p := broadcast(several, nodes...)
		home := rapid.SampledFrom([]string{"", "a"}).Draw(t, "source's site")
		p.Up(0, Node{Role: Source, Site: home})
		plan := p.Next()
		entries := map[string]ID{}
		for id, supplies := range plan.Supplies[0] {
			for _, s := range supplies {
				from, to := p.members[s.From], p.members[id]
				for area, enters := range map[string]bool{to.Site: from.Site != to.Site, to.Site + to.Rack: from.Site != to.Site || from.Rack != to.Rack && s.From != 0} {
					if first, seen := entries[area]; enters && (seen && first != ID(id) || area == home) {
						t.Fatalf("blocks enter %s at %d and %d in %s", area, first, id, supplied(plan))
					} else if enters {
						entries[area] = ID(id)
					}
				}
			}
		}
	})
}

func TestOneLossDisturbsFewSuppliers(t *testing.T) {
	p := broadcast(several, stores(10_000)...)
	before := p.Next()
	p.Down(3)
	changed := 0
	for id, supplies := range p.Next().Supplies[0] {
		if len(supplies) > 8 {
			t.Fatalf("node %d has %d suppliers", id, len(supplies))
		}
		if !slices.Equal(supplies, before.Supplies[0][id]) {
			changed++
		}
	}
	if changed > 24 {
		t.Errorf("%d nodes have other suppliers", changed)
	}
}

func TestSlowEntryOfASiteIsReplaced(t *testing.T) {
	nodes := stores(6)
	for i := range nodes {
		nodes[i].Site = []string{"a", "b"}[i/3]
	}
	p := broadcast(several, nodes...)
	entry := func(plan *Plan) ID {
		return ID(4 + slices.IndexFunc(plan.Parents[0][4:], func(parent ID) bool { return parent < 4 }))
	}
	first := entry(p.Next())
	changed := false
	for second := 1.0; second < 4 && !changed; second++ {
		var readings []Reading
		for id := ID(1); id <= 6; id++ {
			rate := 10e6
			if id > 3 && id != first {
				rate = 1e6
			}
			readings = append(readings, Reading{Node: id, Lacking: 1e9 - second*rate, Inflows: []Inflow{{From: p.current.Parents[0][id], Rate: rate}}})
		}
		changed = p.Observe(time.Second, readings)
	}
	if plan := p.Next(); entry(plan) == first {
		t.Errorf("node %d still lets the blocks in: %s", first, supplied(plan))
	}
}
