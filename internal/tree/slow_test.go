package tree

import (
	"slices"
	"testing"
	"time"
)

// observe shows the planner three seconds in which six nodes receive as told.
func observe(p *Planner, inflows func(id ID) []Inflow) *Plan {
	p.Next()
	for second := 1.0; second <= 3; second++ {
		var readings []Reading
		for id := ID(1); id <= 6; id++ {
			r := Reading{Node: id, Inflows: inflows(id)}
			r.Lacking = 1e9 - second*r.rate()
			readings = append(readings, r)
		}
		p.Observe(time.Second, readings)
		p.Next()
	}
	return p.current
}

func fromSource(plan *Plan, id ID) (supplied, dealt bool) {
	i := slices.IndexFunc(plan.Supplies[0][id], func(s Supply) bool { return s.From == 0 })
	return i >= 0, i >= 0 && plan.Supplies[0][id][i].Takes
}

func TestNodesBehindOneNarrowLinkAreNotBlamedForTheirOwn(t *testing.T) {
	p := broadcast(several, stores(6)...)
	plan := observe(p, func(id ID) []Inflow {
		if id >= 5 {
			return []Inflow{{From: 1, Rate: 1e6}, {From: 11 - id, Rate: 1e6}}
		}
		return []Inflow{{From: 0, Rate: 2e6}, {From: id%4 + 1, Rate: 8e6}}
	})
	for id := ID(1); id <= 6; id++ {
		want := map[bool]Slowness{true: SlowSharedLink}[id >= 5]
		if supplied, dealt := fromSource(plan, id); p.Slowness(id) != want || !supplied || dealt != (id < 5) {
			t.Errorf("node %d is taken for %q; the source supplies it: %v, and deals to it: %v", id, p.Slowness(id), supplied, dealt)
		}
	}
}

func TestSlowNodeLosesItsDealerOnlyIfThatHelpsTheOthers(t *testing.T) {
	for each, keeps := range map[float64]bool{2e6: false, 8e6: true} {
		p := broadcast(several, stores(6)...)
		plan := observe(p, func(id ID) []Inflow {
			if id == 6 {
				return []Inflow{{From: 0, Rate: 0.5e6}, {From: 1, Rate: 0.5e6}}
			}
			return []Inflow{{From: 0, Rate: each}, {From: id%5 + 1, Rate: 10e6 - each}}
		})
		if supplied, _ := fromSource(plan, 6); p.Slowness(6) != SlowDownlink || supplied != keeps {
			t.Errorf("where the source gives each %v: node 6 is taken for %q, and the source supplies it: %v", each, p.Slowness(6), supplied)
		}
	}
}
