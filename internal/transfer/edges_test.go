package transfer

import (
	"testing"

	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

func TestSlowNodeStaysSlowToTheEnd(t *testing.T) {
	const blocks, blockSize = 1000, 64 << 10
	run := newTransfer(&flow.Host{}, Spec{From: direct("s"), Destinations: direct("slow", "a", "b", "c")})
	for _, m := range run.members {
		run.planner.Up(m.id, run.describe(m))
	}
	run.planner.SetSuppliers(3, blocks, blockSize)
	run.plan, run.offer = run.planner.Next(), &wire.Offer{}
	run.offer.Header.BlockSize = blockSize

	slow := run.destinations[0]
	var midway []tree.Reading
	for _, m := range run.destinations {
		rate, lacking := 200.0, 100.0
		m.ready, m.status = true, wire.Status{Phase: wire.Verifying, Traffic: wire.Traffic{Received: 1}}
		if m == slow {
			rate, lacking = 10, 900
			m.status.Phase, m.status.Traffic.Lacking = wire.Receiving, 900
		}
		midway = append(midway, tree.Reading{Node: m.id, Lacking: lacking * blockSize, Inflows: []tree.Inflow{{Rate: rate * blockSize}}})
	}
	othersCommit := run.readings()
	slow.status.Phase, slow.status.Traffic.Lacking = wire.Verifying, 0
	for _, step := range []struct {
		when     string
		readings []tree.Reading
	}{{"midway", midway}, {"while the others commit", othersCommit}, {"when it has its last block", run.readings()}} {
		for range 10 {
			if run.planner.Observe(run.beat, step.readings) {
				run.planner.Next()
			}
		}
		if why := run.planner.Slowness(slow.id); why != tree.SlowDownlink {
			t.Fatalf("%s, its slowness is %q", step.when, why)
		}
	}
}
