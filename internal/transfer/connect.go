package transfer

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

const (
	// A node may be silent for basePatience, and longer the longer it took to
	// connect, which shows how far away and how busy it is. Each false alarm
	// doubles that. Being taken for lost costs a node little: it is routed
	// round, and rejoins with all it had.
	basePatience = 1800 * time.Millisecond
	maxPatience  = 15 * time.Second
	maxSilences  = 3

	maxRetryPause = time.Second
)

// connect starts one attempt to reach the member.
func (t *transfer) connect(m *member) {
	m.attempts++
	if m.local() {
		t.startLocal(m)
		return
	}
	if t.Offline {
		t.giveUp(m, wire.Faultf(wire.Unreachable, "not contacted"))
		return
	}
	route := m.Routes[m.nextRoute%len(m.Routes)]
	m.nextRoute++
	m.dialing = true
	t.workers.Go(func() {
		select {
		case t.dialing <- struct{}{}:
		case <-t.ctx.Done():
			return
		}
		began, endTurn := time.Now(), sync.OnceFunc(func() { <-t.dialing })
		turn := time.AfterFunc(dialTurn, endTurn)
		contact, err := t.caller.Call(t.ctx, route, wire.ForControl)
		turn.Stop()
		endTurn()
		took := time.Since(began)
		if err != nil {
			// A node that is swamped is there all the same, and worth waiting for.
			busy := errors.Is(err, transport.ErrBusy) || took > transport.HandshakeTime/2 && !errors.Is(err, transport.ErrSilent)
			t.post(func() {
				m.busy = busy
				t.onFailure(m, wire.FaultOf(err, wire.Unreachable))
			})
			return
		}
		// The event may never be looked at.
		defer contact.CloseWith(t.ctx)()
		t.post(func() { t.onContact(m, contact, took) })
		<-contact.Closed()
	})
}

func (t *transfer) onContact(m *member, contact *overlay.Contact, took time.Duration) {
	m.dialing = false
	if m.gone {
		_ = contact.Close()
		return
	}
	if m.Name != "" && !strings.EqualFold(m.Name, contact.Node.Name) {
		_ = contact.Close()
		t.onFailure(m, wire.Faultf(wire.Unreachable, "another node, %q, answers at its address", contact.Node.Name))
		return
	}
	if !t.ownsName(m) {
		m.answered = OtherName(m.Routes[0], contact.Node)
		deletes := t.Target.Delete && (m.role == tree.Store || m.role == tree.Source)
		if fault := CheckName(m.Routes[0], contact, t.Shape.StrictNames, deletes); fault != nil {
			_ = contact.Close()
			t.giveUp(m, fault)
			return
		}
	}
	if m.role == tree.Store {
		if first := t.instances[contact.Node.Instance]; first != nil && first != m {
			_ = contact.Close()
			t.merge(m, first)
			return
		}
		t.instances[contact.Node.Instance] = m
	}
	if m.node.Instance != contact.Node.Instance {
		m.shut = false
	}
	m.node, m.holder, m.reached = contact.Node, contact.Peer.Holder(), contact.Reached
	m.patience = max(basePatience, 2*wire.IdleBeats*t.beat) + min(2*took, maxPatience)
	t.noteAddress(m)
	t.startLink(m, contact.Conn)
}

// merge deals with two destinations that turn out to be one node. Through two
// different heads, that is a second route; otherwise it is a mistake.
func (t *transfer) merge(m, first *member) {
	if m.Path != first.Path || m.hops[0] == nil || slices.ContainsFunc(first.hops, func(hop *member) bool { return hop == nil || hop == m.hops[0] }) {
		t.giveUp(m, wire.Faultf(wire.Conflict, "it is the same node as %s; name each node once", first.label))
		return
	}
	m.sameAs, m.gone = first, true
	for i, hop := range m.hops {
		// The order written decides, so that neighbours all choose the same head.
		at := len(first.hops)
		if m.id < first.id {
			at = i
		}
		first.Routes, first.hops = slices.Insert(first.Routes, at, m.Routes[i]), slices.Insert(first.hops, at, hop)
		hop.behind = append(hop.behind, first)
	}
	for _, next := range m.behind {
		next.hops[slices.Index(next.hops, m)] = first
		first.behind = append(first.behind, next)
		t.refresh(next)
	}
	t.refresh(first)
}

func (t *transfer) onFailure(m *member, fault *wire.Fault) {
	m.dialing = false
	if m.gone {
		return
	}
	// While it is away, only a new reason is better than the first.
	if m.lastErr == nil || !errors.Is(fault, transport.ErrSilent) {
		m.lastErr = fault
	}
	triedAll := m.nextRoute >= len(m.Routes)
	if !m.seen && triedAll && fault.Cause != wire.Unreachable {
		t.giveUp(m, fault)
		return
	}
	m.retryAt = t.now().Add(min(t.now().Sub(m.lostAt)/4, maxRetryPause))
	if !m.seen && !triedAll {
		m.lastErr = nil
		t.connect(m)
	}
}
