package transfer

import (
	"slices"
	"testing"

	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

func direct(names ...string) (destinations []wire.Destination) {
	for _, name := range names {
		destinations = append(destinations, wire.Destination{Routes: []wire.Route{{{Host: name, Label: name}}}})
	}
	return destinations
}

func TestFileStaysSpoiledWhenItsSourceRestarts(t *testing.T) {
	run := newTransfer(&flow.Host{}, Spec{From: direct("s"), Destinations: direct("n")})
	source, node := run.sources[0], run.destinations[0]
	spoiled := wire.Omitted{Spoiled: spans.Of(3, 4), Failures: 1, Unsent: []wire.Unsent{{Path: "f", Reason: "input/output error"}}}
	run.onSourceStatus(source, &wire.Status{Omitted: &spoiled})
	run.onSourceStatus(source, &wire.Status{Omitted: &wire.Omitted{}})
	run.sendSeal(node, &wire.Seal{})
	if !node.seal.Spoiled.Has(3) || !node.seal.Incomplete || !slices.Equal(run.result().Unsent, spoiled.Unsent) {
		t.Errorf("sealed with %+v; unsent %v", node.seal, run.result().Unsent)
	}
}

func TestStripedCommitNeedsNoParent(t *testing.T) {
	for _, committing := range []bool{false, true} {
		run := newTransfer(&flow.Host{}, Spec{From: direct("s"), Destinations: direct("n"), Target: wire.Target{Striped: true}})
		writer := run.destinations[0]
		writer.assignment.Edges, writer.cutOffAt = []wire.Edge{{}}, run.began
		if committing {
			run.stripes.committer = writer
		}
		if run.checkSupply(writer, run.began.Add(2*minCutOff)); writer.gone == committing {
			t.Errorf("committing: %v; given up: %v", committing, writer.gone)
		}
	}
}
