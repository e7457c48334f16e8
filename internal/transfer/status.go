package transfer

import (
	"cmp"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

func (t *transfer) onStatus(m *member, l *link, status *wire.Status) {
	if m.link != l {
		if status.Last && status.Session == m.status.Session {
			m.status.Traffic.Received, m.status.Traffic.Forwarded = status.Traffic.Received, status.Traffic.Forwarded
			m.status.Traffic.ByRDMA, m.noRDMA = status.Traffic.ByRDMA, cmp.Or(m.noRDMA, status.Traffic.NoRDMA)
		}
		return
	}
	if status.Session != m.status.Session {
		m.earlier.Received += m.status.Traffic.Received
		m.earlier.ByRDMA += m.status.Traffic.ByRDMA
		m.earlier.Forwarded += m.status.Traffic.Forwarded
		m.staged, m.seal, m.edges = nil, nil, nil
	}
	m.status, m.noRDMA = *status, cmp.Or(m.noRDMA, status.Traffic.NoRDMA)
	if status.Place != "" {
		m.place = status.Place
	}
	if status.Phase == wire.Broken {
		fault := faultIn(status)
		if m.role == tree.Source && !m.local() && t.Source.Wildcards {
			fault = wire.ExplainNotFound(fault, m.Path, status.Features)
		}
		t.giveUp(m, cmp.Or(t.lacksFeature(m), fault))
		return
	}
	if !l.heard {
		l.heard, m.seen, m.lastErr = true, true, nil
		t.lastJoin = time.Now()
	}
	t.passProbes(m, status.Probes)
	if fault := cmp.Or(t.lacksFeature(m), t.lacksRDMA(m)); fault != nil {
		t.giveUp(m, fault)
		return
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

// lacksFeature refuses a member that would ignore an option. A writer is found
// out before it has the header, and so before it changes anything.
func (t *transfer) lacksFeature(m *member) *wire.Fault {
	switch {
	case m.status.Session == wire.Token{}: // it refused the order, and has said nothing of itself
	case m.role == tree.Source:
		return t.Source.CheckFeatures(m.status.Features)
	case m.storing():
		return t.Target.CheckFeatures(m.status.Features)
	}
	return nil
}

func faultIn(status *wire.Status) *wire.Fault {
	if status.Fault == nil {
		return wire.Faultf(wire.Protocol, "the node failed and gave no reason")
	}
	return status.Fault
}

func (t *transfer) sendHeader(o *wire.Order) { o.Header = &t.offer.Header }

// admit tells a member of the dataset and lets it into the plans.
func (t *transfer) admit(m *member) {
	if m.ready || t.offer == nil || m.link == nil || !m.link.heard || m.role == tree.Source && m.offer == nil {
		return
	}
	taken, undecided := t.nameTaken(m)
	if fault := cmp.Or(taken, t.overlap(m)); fault != nil {
		t.giveUp(m, fault)
		return
	}
	// The first plan of a striped transfer takes only those that are ready by then.
	if (undecided || t.awaitsOrigins(m)) && !t.Target.Striped {
		return
	}
	m.ready, m.assignment = true, wire.Assignment{}
	m.link.order(func(o *wire.Order) {
		if t.sendHeader(o); m.storing() {
			o.Origins = t.origins()
		}
	})
	t.noteIfBehind(m)
	t.refresh(m)
	t.sealWaiting()
}

func (t *transfer) onWriterStatus(m *member, status *wire.Status) {
	if t.Target.Striped {
		if taken, _ := t.nameTaken(m); taken != nil {
			t.giveUp(m, taken)
			return
		}
	}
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
