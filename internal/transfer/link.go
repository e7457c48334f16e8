package transfer

import (
	"context"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/flow/session"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// link is one control stream. Orders that wait to be written merge into one, so
// a node that does not read holds up nothing and its queue does not grow.
type link struct {
	conn    *transport.Conn
	ordered wake.Signal
	// The owning goroutine notes here that a status has come, and which of a
	// striped writer's orders have gone.
	heard, introduced, committing bool

	mu      sync.Mutex
	waiting wire.Order
}

// order changes what the node is to be told next. A nil link ignores it.
func (l *link) order(change func(*wire.Order)) {
	if l == nil {
		return
	}
	l.mu.Lock()
	change(&l.waiting)
	l.mu.Unlock()
	l.ordered.Fire()
}

// farewell is how long a node has to acknowledge the end of the transfer.
const farewell = time.Second

func (l *link) writeOrders(ctx context.Context, first *wire.Open) {
	defer l.conn.CloseWith(ctx)()
	heartbeat := time.NewTicker(first.Heartbeat())
	defer heartbeat.Stop()
	for order := (wire.Order{Open: first}); wire.Write(l.conn, &order) == nil; {
		var giveUp <-chan time.Time
		if order.Close {
			giveUp = time.After(farewell)
		}
		select {
		case <-l.ordered:
		case <-heartbeat.C:
		case <-giveUp:
			return
		case <-l.conn.Closed():
			return
		}
		l.mu.Lock()
		order, l.waiting = l.waiting, wire.Order{}
		l.mu.Unlock()
	}
	// The reader may have the node's last words still to read.
	select {
	case <-l.conn.Closed():
	case <-time.After(farewell):
	}
}

// startLink opens the member's session over conn.
func (t *transfer) startLink(m *member, conn *transport.Conn) {
	l := &link{conn: conn, ordered: wake.NewSignal()}
	m.link = l
	patience := m.patience << m.silences
	if m.local() {
		patience = 0
	}
	// Opening may wait on a slow file system, before the heartbeat starts.
	conn.SetPatience(patience*4, session.ClientSilence)
	open := t.open(m)
	t.workers.Go(func() { l.writeOrders(t.ctx, &open) })
	t.workers.Go(func() {
		for first := true; ; first = false {
			status, err := wire.Read[wire.Status](conn, wire.MaxMessage)
			if err != nil {
				_ = conn.Close()
				t.post(func() { t.onLost(m, l, err) })
				return
			}
			if first {
				conn.SetPatience(patience, session.ClientSilence)
			}
			t.post(func() { t.onStatus(m, l, status) })
			// A node that refuses to open a session has no more to say either.
			if status.Last || status.Session == (wire.Token{}) {
				_ = conn.Close()
			}
		}
	})
}

// dismiss ends the member's session.
func (t *transfer) dismiss(m *member) {
	if m.link != nil {
		m.link.order(func(o *wire.Order) { o.Close = true })
		t.dismissed = append(t.dismissed, m.link)
	}
	m.link, m.gone, m.ready = nil, true, false
	t.planner.Down(m.id)
	t.stale = true
}

// dismissAll waits briefly for the nodes to let go, so that the same command
// can follow at once. Of what they say, only their counts still matter.
func (t *transfer) dismissAll() {
	for _, m := range t.members {
		t.dismiss(m)
	}
	timeout := time.After(farewell)
	for open := t.dismissed; len(open) > 0; {
		select {
		case <-open[0].conn.Closed():
			open = open[1:]
		case event := <-t.events:
			event()
		case <-timeout:
			open = nil
		}
	}
	for range len(t.events) {
		(<-t.events)()
	}
}
