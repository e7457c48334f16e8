package transfer

import (
	"testing"
	"time"

	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/transport/wire"
)

func TestBottleneck(t *testing.T) {
	const took, size = 10 * time.Second, 100 << 20
	const most = took * 9 / 10
	held := func(d time.Duration) *edgeHistory {
		return &edgeHistory{samples: []edgeSample{{EdgeStatus: wire.EdgeStatus{Held: d}}}}
	}
	waitForLink := func(source, _ *member) { source.edges = map[edgeKey]*edgeHistory{{0, 1, true}: held(most)} }
	for _, test := range []struct {
		name       string
		limit      int64
		arrange    func(source, node *member)
		kind, node string
	}{
		{"nothing was busy", 0, func(_, _ *member) {}, "", ""},
		{"blocks waited for the link", 0, waitForLink, "link", "n"},
		{"the source ran at the limit", size / 10, waitForLink, "limit", ""},
		{"the limit was not reached", size, waitForLink, "link", "n"},
		{"the source read", 0, func(source, _ *member) { source.status.Traffic.Disk = most }, "source_disk", "s"},
		{"the node wrote", 0, func(source, node *member) { waitForLink(source, node); node.status.Traffic.Disk = most }, "disk", "n"},
		{"the commit was long", 0, func(_, node *member) { node.verifyingAt = took - most }, "disk", "n"},
		{"the source compressed", 0, func(source, _ *member) { source.status.Traffic.Computing = most }, "cpu", "s"},
		{"writes were slow for want of a processor", 0, func(_, node *member) {
			node.status.Traffic.Disk, node.status.Traffic.Computing, node.status.Traffic.CPU = most, took/10, 100
		}, "cpu", "n"},
		{"the machine was busy with other work", 0, func(source, node *member) { waitForLink(source, node); node.status.Traffic.CPU = 100 }, "link", "n"},
		{"it was too short to tell", 0, func(source, node *member) { waitForLink(source, node); node.took = longEnough / 2 }, "", ""},
	} {
		run := newTransfer(&flow.Host{}, Spec{From: direct("s"), Destinations: direct("n"), Tuning: wire.Tuning{Limit: test.limit}})
		for _, m := range run.members {
			run.planner.Up(m.id, run.describe(m))
		}
		run.plan, run.offer = run.planner.Next(), &wire.Offer{}
		source, node := run.sources[0], run.destinations[0]
		source.status.Traffic, node.status.Traffic = wire.Traffic{Elapsed: took, Forwarded: size}, wire.Traffic{Elapsed: took, Received: size}
		node.done, node.took, node.verifyingAt = true, took, took
		test.arrange(source, node)
		node.final = node.status.Traffic
		if got := run.bottleneck(); got.Kind != test.kind || got.Node != test.node {
			t.Errorf("%s: %+v", test.name, got)
		}
	}
}
