package tree

import (
	"testing"
	"time"
)

// pace shows the planner six nodes that get so many blocks a second, and returns the stretch after that.
func pace(p *Planner, blocks float64, length time.Duration) int {
	const beat = 200 * time.Millisecond
	for range length / beat {
		var readings []Reading
		for id := ID(1); id <= 6; id++ {
			readings = append(readings, Reading{Node: id, Lacking: 1e9, Inflows: []Inflow{{Rate: blocks * float64(several.BlockSize)}}})
		}
		if p.Observe(beat, readings) {
			p.Next()
		}
	}
	return p.current.Stretch
}

func TestStretchFollowsThePace(t *testing.T) {
	p := broadcast(several, stores(6)...)
	p.Next()
	for _, step := range []struct {
		what    string
		blocks  float64
		length  time.Duration
		stretch int
	}{
		{"a slow start", 30, 400 * time.Millisecond, 1},
		{"the usual pace", 200, 10 * time.Second, 1},
		{"a short dip", 10, time.Second, 1},
		{"a thin link", 10, 3 * time.Minute, 16},
		{"a link that recovers", 1000, 400 * time.Millisecond, 1},
		{"a trickle", 0.1, 10 * time.Minute, 64},
		{"a standstill", 0, 40 * time.Second, 1},
	} {
		if got := pace(p, step.blocks, step.length); got != step.stretch {
			t.Fatalf("after %s the stretch is %d, want %d", step.what, got, step.stretch)
		}
	}
}

func TestExactTreesAreNotStretched(t *testing.T) {
	p := broadcast(Shape{Trees: 2, Fanout: 2}, stores(6)...)
	p.Next()
	if got := pace(p, 1, time.Minute); got != 1 {
		t.Errorf("the stretch is %d", got)
	}
}

func TestASmallDatasetIsDealtToFewerNodes(t *testing.T) {
	for blocks, want := range map[int64]int{256: 13, 1024: 16, 2048: 32, 1 << 20: 32} {
		p := broadcast(several, stores(40)...)
		p.SetSuppliers(6, blocks, several.BlockSize)
		plan, dealt := p.Next(), 0
		for id := range ID(40) {
			if supplied, _ := fromSource(plan, id+1); supplied {
				dealt++
			}
		}
		if dealt != want {
			t.Errorf("%d blocks are dealt to %d nodes, want %d", blocks, dealt, want)
		}
	}
}
