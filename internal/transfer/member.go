package transfer

import (
	"cmp"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// ThisMachine is what a member that runs in this process is called.
const ThisMachine = "this machine"

// member is one node's part in the transfer, as the client knows it.
type member struct {
	// What the user asked for. A member with no routes runs in this process.
	wire.Destination
	id     tree.ID
	label  string
	role   tree.Role
	hops   []*member // the one before it on each route; nil for a direct route
	behind []*member

	// Reaching it.
	link      *link
	dialing   bool
	attempts  int
	nextRoute int
	retryAt   time.Time
	lostAt    time.Time
	silences  int
	seen      bool        // it has answered at least once
	lastErr   *wire.Fault // why it is not connected, or gets no blocks
	busy      bool        // too much so to answer the last time
	gone      bool        // no more attempts

	// What it is.
	node     wire.Node
	answered string // its name, if that is not the one dialled
	holder   cred.Holder
	reached  wire.Reached
	patience time.Duration
	shut     bool   // its neighbours cannot dial it
	shutIn   uint64 // the plan in which that was found
	dialled  bool   // one of them has

	// Its session, and its part in the plan.
	status     wire.Status
	earlier    wire.Traffic // of its former sessions
	place      string
	offer      *wire.Offer
	omitted    wire.Omitted
	ready      bool // it has been told of the dataset
	assignment wire.Assignment
	cutOffAt   time.Time
	edges      map[edgeKey]*edgeHistory
	staged     *wire.Staged
	seal       *wire.Seal
	suspicion  suspicion
	supply     supply
	warned     bool // of its congestion control
	noRDMA     string
	stalled    stall
	disk       diskWatch

	// How it ended.
	sameAs      *member
	done        bool
	fault       *wire.Fault
	outcome     wire.Outcome
	took        time.Duration
	verifyingAt time.Duration
	final       wire.Traffic
}

func (m *member) local() bool { return len(m.Routes) == 0 }

// pending reports whether a destination still awaits its verdict.
func (m *member) pending() bool { return !m.done && m.fault == nil && m.sameAs == nil }

func (m *member) storing() bool { return m.role == tree.Store && m.pending() }

// settled reports whether the first attempt to reach it has ended.
func (m *member) settled() bool { return m.gone || m.seen || m.attempts > 0 && m.lastErr != nil }

// enrol makes the members. Routes that start alike share their hops, and a hop
// that is also a destination, or the source, is one member.
func (t *transfer) enrol() {
	byRoute := map[string]*member{}
	add := func(d wire.Destination, role tree.Role) *member {
		m := &member{Destination: d, id: tree.ID(len(t.members)), label: ThisMachine, role: role, lostAt: t.began}
		m.Routes = slices.Clone(d.Routes)
		for i, route := range d.Routes {
			if i == 0 {
				m.label = overlay.Label(route)
			}
			byRoute[overlay.Key(route)] = m
		}
		t.members = append(t.members, m)
		return m
	}
	if t.Local != nil {
		t.sources = append(t.sources, add(wire.Destination{}, tree.Source))
	}
	for _, from := range t.From {
		t.sources = append(t.sources, add(from, tree.Source))
	}
	if t.LocalTarget != nil {
		t.destinations = append(t.destinations, add(wire.Destination{Path: t.Target.Path}, tree.Store))
		t.destinations[0].label = cmp.Or(t.LocalLabel, ThisMachine)
	}
	for _, d := range t.Destinations {
		if d.ForwardOnly {
			add(d, tree.Relay)
		} else {
			t.destinations = append(t.destinations, add(d, tree.Store))
		}
	}
	// The list grows as hops are found, and they in turn get theirs.
	for i := 0; i < len(t.members); i++ {
		m := t.members[i]
		for _, route := range m.Routes {
			var hop *member
			if before := route[:len(route)-1]; len(before) > 0 {
				if hop = byRoute[overlay.Key(before)]; hop == nil {
					hop = add(wire.Destination{Routes: []wire.Route{before}}, tree.Hop)
				}
				hop.behind = append(hop.behind, m)
			}
			m.hops = append(m.hops, hop)
		}
	}
}

// open returns the order that starts the member's session.
func (t *transfer) open(m *member) wire.Open {
	open := wire.Open{Transfer: t.id, Self: wire.ID(m.id), Trees: t.shape.Trees, Tuning: t.Tuning, Beat: t.beat, Linger: t.Shape.Wait}
	open.Tuning.Streams, open.Tuning.Buffer = cmp.Or(m.Streams, t.Tuning.Streams), cmp.Or(m.Buffer, t.Tuning.Buffer)
	switch {
	case m.role == tree.Source:
		spec := t.Source
		spec.Path, spec.Sole = m.Path, spec.Aligned && len(t.sources) == 1
		if m.local() { // whose source is open already
			spec.Only = wire.Selection{}
		}
		open.Source = &spec
	case m.storing():
		spec := t.Target
		spec.Path, spec.Shortfalls = m.Path, true
		open.Target = &spec
	}
	return open
}
