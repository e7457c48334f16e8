package transfer

import (
	"fmt"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// Bottleneck is what held a transfer back. Kind is empty if it was too short to tell.
type Bottleneck struct {
	Kind, Node, Detail string
}

const (
	longEnough = time.Second
	// mostly is the share of the time from which one stage counts as the limit.
	mostly   = 0.6
	busyCPUs = 90
)

func share(part time.Duration, of *wire.Traffic) float64 {
	return part.Seconds() / max(of.Elapsed, time.Millisecond).Seconds()
}

// starved reports whether the node is short of processor time. A machine that is
// busy with other work is no limit on a transfer that needs little of it.
func starved(traffic *wire.Traffic) bool {
	return traffic.CPU >= busyCPUs && share(traffic.Computing, traffic) > 0.05
}

// bottleneck follows the data from the source to the destination that finished
// last, and names the first stage on the way that was busy most of the time.
func (t *transfer) bottleneck() Bottleneck {
	var last *member
	for _, m := range t.destinations {
		if m.done && (last == nil || m.took > last.took) {
			last = m
		}
	}
	if last == nil || last.took < longEnough || t.plan == nil {
		return Bottleneck{}
	}
	named := func(kind string, m *member, what string) Bottleneck {
		return Bottleneck{Kind: kind, Node: m.label, Detail: fmt.Sprintf(what, m.label)}
	}
	if limit := float64(t.Tuning.Limit); limit > 0 && slices.ContainsFunc(t.members, func(m *member) bool {
		return float64(m.status.Traffic.Forwarded) > 0.8*limit*last.verifyingAt.Seconds()
	}) {
		return Bottleneck{Kind: "limit", Detail: "the rate limit"}
	}
	if share(last.final.Disk+last.took-last.verifyingAt, &last.final) > mostly && !starved(&last.final) {
		if place.IsBucket(last.place) {
			return Bottleneck{Kind: "disk", Node: last.label, Detail: "the bucket, or the link to it"}
		}
		return named("disk", last, "the disk of %s")
	}
	source := t.sources[0]
	traffic := &source.status.Traffic
	if share(traffic.Disk, traffic) > mostly && !starved(traffic) {
		if t.offer.Fetched {
			return named("source_disk", source, "the source's server, or the link from there to %s")
		}
		return named("source_disk", source, "the source's disk, at %s")
	}
	for _, m := range t.members {
		if traffic := &m.status.Traffic; starved(traffic) || share(traffic.Computing, traffic) > mostly {
			return named("cpu", m, "the processor of %s")
		}
	}
	for _, m := range t.destinations {
		if m.done && share(m.final.Disk, &m.final) > mostly && t.planner.Slowness(m.id) == tree.NotSlow {
			return named("disk", m, "the disk of %s")
		}
	}

	rate := units.Rate(float64(last.final.Received) / max(last.verifyingAt, time.Millisecond).Seconds())
	if t.endedLate(last) && t.planner.Slowness(last.id) != tree.SlowDisk {
		return named("link", last, "the link into %s, at "+rate)
	}
	parent, child, held := t.busiestEdge(last)
	switch {
	case held > mostly/2:
		return Bottleneck{Kind: "link", Node: child.label, Detail: fmt.Sprintf("the link from %s to %s; data arrived at %s", parent.label, child.label, rate)}
	case len(t.plan.Supplies[0][last.id]) > 1 && t.busiestShare(last).Kind != "":
		b := t.busiestShare(last)
		b.Detail += "; data arrived at " + rate
		return b
	case t.shape.Stream:
		return named("source_disk", source, "whatever feeds the stream, at %s")
	}
	return Bottleneck{}
}

// busiestEdge returns, of the exact edges that lead to m, the one whose blocks most
// often had to wait for the network, as opposed to waiting for the child.
func (t *transfer) busiestEdge(m *member) (parent, child *member, held float64) {
	for k, parents := range t.plan.Parents {
		for to := m; parents[to.id] != tree.None; to = t.members[parents[to.id]] {
			from := t.members[parents[to.id]]
			waited := from.heldOn(edgeKey{k, wire.ID(to.id), true}) - to.heldOn(edgeKey{k, wire.ID(from.id), false})
			if part := waited.Seconds() / m.took.Seconds(); part > held && len(t.plan.Supplies[k][to.id]) == 1 {
				parent, child, held = from, to, part
			}
		}
	}
	return parent, child, held
}

// busiestShare names the links that limited a node with several suppliers: its
// feeder's uplink if blocks waited there and that sent each about once, or else
// those of its neighbours.
func (t *transfer) busiestShare(m *member) Bottleneck {
	feeder := t.members[t.plan.Feeders[m.id]]
	if feeder.backlog(m.took) > mostly/2 && float64(feeder.status.Traffic.Forwarded) < 1.3*float64(m.final.Received) {
		return Bottleneck{Kind: "link", Node: feeder.label, Detail: "the link out of " + feeder.label}
	}
	for _, supply := range t.plan.Supplies[0][m.id] {
		if t.members[supply.From].heldOn(edgeKey{0, wire.ID(m.id), true}).Seconds() > mostly/2*m.took.Seconds() {
			return Bottleneck{Kind: "link", Node: m.label, Detail: "the links from its suppliers to " + m.label}
		}
	}
	return Bottleneck{}
}

// backlog returns the share of the time for which blocks waited for the member's busiest edge.
func (m *member) backlog(of time.Duration) (most float64) {
	for key := range m.edges {
		if key.sends {
			most = max(most, m.heldOn(key).Seconds()/of.Seconds())
		}
	}
	return most
}

// endedLate reports whether the member fell behind, and finished well after most others.
func (t *transfer) endedLate(m *member) bool {
	if why := t.planner.Slowness(m.id); why == tree.NotSlow || why == tree.Behind || !m.done {
		return false
	}
	earlier, others := 0, 0
	for _, other := range t.destinations {
		if other != m && other.done && other.final.Received > 0 {
			if others++; float64(other.took)*1.15 < float64(m.took) {
				earlier++
			}
		}
	}
	return 2*earlier >= max(others, 1)
}

func (m *member) heldOn(key edgeKey) time.Duration {
	if h := m.edges[key]; h != nil {
		return h.samples[len(h.samples)-1].Held
	}
	return 0
}
