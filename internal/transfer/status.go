package transfer

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

func (t *transfer) onStatus(m *member, l *link, status *wire.Status) {
	if m.link != l {
		if status.Last && status.Session == m.status.Session {
			m.status.Traffic.Received, m.status.Traffic.Forwarded = status.Traffic.Received, status.Traffic.Forwarded
		}
		return
	}
	if status.Session != m.status.Session {
		m.earlier.Received += m.status.Traffic.Received
		m.earlier.Forwarded += m.status.Traffic.Forwarded
		m.staged, m.seal, m.edges = nil, nil, nil
	}
	m.status = *status
	if status.Place != "" {
		m.place = status.Place
	}
	if status.Phase == wire.Broken {
		t.giveUp(m, faultIn(status))
		return
	}
	if !l.heard {
		l.heard, m.seen, m.lastErr = true, true, nil
		t.lastJoin = time.Now()
	}
	if m.role == tree.Source {
		t.onSourceStatus(m, status)
	} else if m.storing() {
		t.onWriterStatus(m, status)
	}
	t.admit(m)
	if m.ready {
		t.onEdges(m, &status.Traffic)
	}
}

func faultIn(status *wire.Status) *wire.Fault {
	if status.Fault == nil {
		return wire.Faultf(wire.Protocol, "the node failed and gave no reason")
	}
	return status.Fault
}

func (t *transfer) onSourceStatus(m *member, status *wire.Status) {
	if now := status.Omitted; now != nil && now.Spoiled.Valid(wire.MaxPosition) {
		// A source that restarts forgets what it spoiled, but the nodes still hold that.
		spoiled := m.omitted.Spoiled.Union(now.Spoiled)
		if now.Failures >= m.omitted.Failures {
			m.omitted = *now
		}
		m.omitted.Spoiled = spoiled
	}
	if offer := status.Offer; offer != nil {
		if err := offer.Header.Check(); err != nil {
			t.giveUp(m, wire.FaultOf(err, wire.Protocol))
			return
		}
		m.offer = offer
		if t.offer != nil {
			t.reviseOffer(m)
		}
	}
	t.onDigests(m, status.Digests)
	// With every file spoiled, the rest of the transfer would be for nothing.
	if t.offer != nil && len(m.omitted.Spoiled) > 0 && m.omitted.Spoiled.Count() >= t.offer.Header.Files {
		for _, d := range t.destinations {
			if d.pending() && d.seal == nil {
				t.giveUp(d, wire.Faultf(wire.Disk, "cannot send %s", summarise(m.omitted)))
			}
		}
	}
}

func sameDataset(a, b *wire.Offer) bool {
	return a.Header.BlockSize == b.Header.BlockSize && slices.Equal(a.Header.Manifest, b.Header.Manifest)
}

// acceptOffers settles on the dataset once every source has listed it.
func (t *transfer) acceptOffers() bool {
	var first *member
	for _, m := range t.sources {
		switch {
		case m.gone:
		case m.offer == nil:
			return false
		case first == nil:
			first = m
		case !sameDataset(first.offer, m.offer):
			t.abort(sourcesDiffer(first, m, "names, sizes or times, or the releases of treecast that list them,"))
			return false
		}
	}
	if first == nil {
		return false
	}
	t.offer = first.offer
	for _, m := range t.members {
		t.admit(m)
	}
	return true
}

// reviseOffer passes a stream's end on, and notices a source that came back changed.
func (t *transfer) reviseOffer(m *member) {
	if !sameDataset(t.offer, m.offer) {
		t.giveUp(m, wire.Faultf(wire.Conflict, "it changed while the node was away; run the command again"))
		return
	}
	if t.offer.Header.Size != m.offer.Header.Size {
		t.offer = m.offer
		for _, other := range t.members {
			if other.ready {
				other.link.order(t.sendHeader)
			}
		}
	}
}

func (t *transfer) sendHeader(o *wire.Order) { o.Header = &t.offer.Header }

// admit tells a member of the dataset and lets it into the plans.
func (t *transfer) admit(m *member) {
	if m.ready || t.offer == nil || m.link == nil || !m.link.heard || m.role == tree.Source && m.offer == nil {
		return
	}
	if fault := t.overlap(m); fault != nil {
		t.giveUp(m, fault)
		return
	}
	m.ready, m.assignment = true, wire.Assignment{}
	m.link.order(t.sendHeader)
	if m.role == tree.Store && t.floor > m.status.Traffic.Mark && len(t.destinations) > 1 {
		t.planner.Sideline(m.id, tree.Behind)
	}
	t.refresh(m)
	t.sealWaiting()
}

// refresh passes a change in the member's description on to the planner.
func (t *transfer) refresh(m *member) {
	if m.ready {
		t.planner.Up(m.id, t.describe(m))
		t.stale = true
	}
}

func (t *transfer) onWriterStatus(m *member, status *wire.Status) {
	if status.Outcome != nil {
		m.outcome = *status.Outcome
	}
	if status.Staged != nil {
		t.onStaged(m, status.Staged)
	}
	switch status.Phase {
	case wire.Failed:
		if len(m.behind) == 0 {
			t.giveUp(m, faultIn(status))
			return
		}
		t.fail(m, faultIn(status))
		t.refresh(m)
	case wire.Done:
		if m.seal == nil && !t.Target.DryRun {
			t.giveUp(m, wire.Faultf(wire.Protocol, "the node claims a commit that was never sealed"))
			return
		}
		m.done, m.took, m.final = true, time.Since(t.began), status.Traffic
		t.planner.Done(m.id)
		t.stale = t.stale || t.plan != nil && len(t.plan.Parked) > 0
	}
}
