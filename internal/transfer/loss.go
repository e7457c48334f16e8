package transfer

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

func (t *transfer) onLost(m *member, l *link, err error) {
	if m.link != l {
		return
	}
	if m.busy = !l.heard; l.heard {
		m.lostAt = t.now()
	}
	if errors.Is(err, transport.ErrSilent) {
		m.silences = min(m.silences+1, maxSilences)
	}
	m.link, m.ready, m.lastErr, m.cutOffAt = nil, false, transport.Describe(err), time.Time{}
	t.planner.Down(m.id)
	t.stale = true
	if m.local() || !m.pending() && len(m.behind) == 0 {
		t.giveUp(m, m.lastErr)
	}
}

// checkOn tries a lost member again, or gives it up.
func (t *transfer) checkOn(m *member, now time.Time) {
	switch {
	case m.gone:
	case m.link != nil && m.link.heard:
		t.checkSupply(m, now)
	case m.lastErr != nil && now.Sub(m.lostAt) > t.Shape.Wait:
		fault := t.whyAbsent(m)
		if m.seen {
			fault = wire.Faultf(fault.Cause, "lost, and not back within %v: %w", t.Shape.Wait, fault)
		}
		t.giveUp(m, fault)
	case m.link == nil && !m.dialing && now.After(m.retryAt):
		// A route whose hop is down would only use up the time.
		for range m.hops {
			if hop := m.hops[m.nextRoute%len(m.hops)]; hop == nil || hop.link != nil {
				t.connect(m)
				return
			}
			m.nextRoute++
		}
	}
}

// whyAbsent blames the hop nearest the client, if the member has no other route.
func (t *transfer) whyAbsent(m *member) *wire.Fault {
	fault := m.lastErr
	for range t.members { // a bound, since merged routes might loop
		if len(m.hops) == 0 || slices.ContainsFunc(m.hops, func(hop *member) bool { return hop == nil || hop.link != nil || hop.lastErr == nil }) {
			break
		}
		m = m.hops[0]
		fault = overlay.HopFault(m.stopLabel(), m.lastErr)
	}
	return fault
}

func (m *member) stopLabel() string { return m.Routes[0][len(m.Routes[0])-1].Label }

// giveUpOnAbsent spares the user the wait for nodes that were never there: they
// are tried only while there is other work to wait for.
func (t *transfer) giveUpOnAbsent() {
	if t.Shape.WaitForAll {
		return
	}
	absent := func(m *member) bool { return !m.gone && !m.seen && m.settled() && !m.busy }
	hopeless := t.Target.Striped || t.Target.DryRun || !slices.ContainsFunc(t.sources, func(m *member) bool { return !m.gone && !absent(m) }) ||
		!slices.ContainsFunc(t.destinations, func(m *member) bool { return m.pending() && !absent(m) })
	for _, m := range t.members {
		if hopeless && absent(m) && m.role != tree.Hop {
			t.giveUp(m, t.whyAbsent(m))
		}
	}
}

// windDown follows the loss of the source. Destinations that have been sealed
// need nothing more from it, and may finish.
func (t *transfer) windDown() {
	sealed := func(m *member) bool { return m.pending() && m.seal != nil && m.status.Phase != wire.Receiving }
	if t.Target.Striped && t.stripes.committer != nil {
		return
	}
	if t.Target.Striped || !slices.ContainsFunc(t.destinations, sealed) {
		t.abort(t.sourceFault)
		return
	}
	for _, m := range t.destinations {
		if !sealed(m) {
			t.fail(m, t.sourceFault)
		}
	}
}

// giveUp ends all dealings with the member, and with whatever only it leads to.
func (t *transfer) giveUp(m *member, fault *wire.Fault) {
	if m.gone {
		return
	}
	m.lastErr = fault
	t.dismiss(m)
	t.fail(m, fault)
	if len(m.behind) > 0 {
		t.abandonBehind(m, overlay.HopFault(m.stopLabel(), fault))
	}
}

func (t *transfer) abandonBehind(hop *member, fault *wire.Fault) {
	for _, m := range hop.behind {
		if !m.gone && !slices.ContainsFunc(m.hops, func(other *member) bool { return other == nil || !other.gone }) {
			m.lastErr = fault
			t.dismiss(m)
			t.fail(m, fault)
			t.abandonBehind(m, fault)
		}
	}
}

// fail gives the member's own part its verdict. It may still serve as a hop.
func (t *transfer) fail(m *member, fault *wire.Fault) {
	if !m.pending() {
		return
	}
	m.fault, m.took, m.final = fault, time.Since(t.began), m.status.Traffic
	switch m.role {
	case tree.Store:
		if m.seal != nil && fault.Cause == wire.Unreachable {
			m.fault = wire.Faultf(fault.Cause, "%w; it held all the data, and may have committed it", fault)
		}
	case tree.Source:
		if !m.local() {
			fault = wire.Faultf(fault.Cause, "source %s: %w", m.label, fault)
		}
		// Another can stand in for it, but striped sources must all be right.
		switch {
		case fault.Cause != wire.Unreachable && t.Target.Striped || !slices.ContainsFunc(t.sources, (*member).pending):
			t.sourceFault = cmp.Or(t.sourceFault, fault)
		case fault.Cause == wire.Unreachable:
			t.warn("%v; the other sources took over its part", fault)
		default:
			m.omitted = wire.Omitted{Spoiled: m.omitted.Spoiled, Failures: m.omitted.Spoiled.Count()}
			t.warn("%v; it was not used", fault)
		}
	case tree.Relay:
		t.warn("the relay %s was left out: %v", m.label, fault)
	}
}
