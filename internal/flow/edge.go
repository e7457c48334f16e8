package flow

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	minPatience = 100 * time.Millisecond
	maxPatience = time.Minute
	maxRetry    = time.Second
)

// edge is this node's end of one edge of the plan. It makes attempts until the
// plan drops it. Which end dials has nothing to do with which one sends.
type edge struct {
	wire.Edge
	flow   *Flow
	branch *branch
	plan   uint64
	// The plan's Extra and Takes, which may change; under the flow's lock and the branch's.
	extra, takes bool

	ctx      context.Context
	cancel   context.CancelFunc
	arrivals chan arrival

	bytes, damaged atomic.Int64
	held           stopwatch
	// failures counts attempts in a row that ended before they proved themselves.
	failures   atomic.Int32
	silences   int // how often a live peer was taken for dead; only run uses it
	rdmaFailed atomic.Bool

	mu      sync.Mutex
	current *attempt
	fault   *wire.Fault
}

type edgeKey struct {
	tree  int
	peer  wire.ID
	sends bool
}

// arrival is a connection that has been greeted.
type arrival struct {
	conn  *transport.Conn
	hello wire.EdgeHello
}

func newEdge(f *Flow, spec wire.Edge) *edge {
	e := &edge{Edge: spec, flow: f, branch: f.branches[spec.Tree], plan: f.plan, extra: spec.Extra, takes: spec.Takes, arrivals: make(chan arrival)}
	e.ctx, e.cancel = context.WithCancel(f.ctx)
	return e
}

// adopt reports whether the edge serves for the next plan's too. One that is made
// anew on a busy link is slow to get its share, so changes of role keep it.
func (e *edge) adopt(spec wire.Edge) bool {
	extra, takes := spec.Extra, spec.Takes
	if spec.Extra, spec.Takes = e.Extra, e.Takes; spec != e.Edge {
		return false
	}
	b := e.branch
	b.mu.Lock()
	defer b.mu.Unlock()
	if !e.Sends && e.extra && !extra {
		e.flow.Host.Repairs.Add(1)
	}
	e.extra, e.takes = extra, takes
	for _, r := range b.receivers {
		r.supplier.Parent = !r.extra
		r.changed.Fire()
	}
	b.toPick.Fire()
	return true
}

func (e *edge) run() {
	defer e.cancel()
	var next arrival
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, maxRetry) {
		var err error
		if next.conn == nil {
			next, err = e.connect()
		}
		lasting := err != nil
		if err == nil {
			next, err = e.carry(next)
			// One break is cured by connecting again, and is nobody's business.
			lasting = e.failures.Add(1) > 2 || errors.Is(err, wire.Damaged)
		}
		if e.ctx.Err() != nil {
			if next.conn != nil {
				_ = next.conn.Close()
			}
			return
		}
		if errors.Is(err, transport.ErrSilent) && !lasting {
			e.silences = min(e.silences+1, 3)
		}
		if lasting && err != nil {
			e.setFault(transport.Describe(err))
		}
		if e.Dials() {
			wake.After(e.ctx, pause)
		}
	}
}

func (e *edge) setFault(fault *wire.Fault) {
	e.mu.Lock()
	changed := (e.fault == nil) != (fault == nil)
	e.fault = fault
	e.mu.Unlock()
	if changed {
		e.flow.Changed()
	}
}

// proved notes that the edge works.
func (e *edge) proved() {
	if e.failures.Swap(0) != 0 {
		e.setFault(nil)
	}
}

// connect returns the first stream of a new attempt.
func (e *edge) connect() (arrival, error) {
	if e.Dials() {
		first, err := e.dial(e.ctx, wire.NewToken(), 0)
		if err == nil && e.failures.Load() <= 2 {
			e.setFault(nil)
		}
		return first, err
	}
	for {
		select {
		case a := <-e.arrivals:
			if a.hello.Stream == 0 {
				return a, nil
			}
			_ = a.conn.Close()
		case <-e.ctx.Done():
			return arrival{}, e.ctx.Err()
		}
	}
}

func (e *edge) dial(ctx context.Context, attempt wire.Token, stream int) (arrival, error) {
	f := e.flow
	conn, err := e.reach(ctx)
	if err != nil {
		return arrival{}, err
	}
	hello := wire.EdgeHello{Transfer: f.Open.Transfer, From: f.Open.Self, To: e.Peer, Tree: e.Tree,
		Plan: e.plan, Sends: e.Sends, Attempt: attempt, Stream: stream}
	if _, err := conn.Greet(ctx, wire.Hello{Purpose: wire.ForEdge, Edge: &hello}); err != nil {
		return arrival{}, err
	}
	return arrival{conn, hello}, nil
}

func (e *edge) reach(ctx context.Context) (*transport.Conn, error) {
	f, addr := e.flow, e.Addr
	if f.Sibling != nil {
		return f.Sibling(), nil
	}
	if addr == "" {
		var known bool
		if addr, known = f.Host.HeadAddr(e.Head); !known {
			return nil, wire.Faultf(wire.Unreachable, "this worker is not registered with that head")
		}
	}
	dialing := transport.Dialing{
		Transport:   cmp.Or(f.Open.Tuning.Transport, f.Host.Transport),
		ConnectTime: max(time.Duration(f.patience.Load())*3/4, time.Second),
	}
	if e.Sends {
		dialing.Allow = f.MayServe
	}
	conn, err := f.Host.Endpoint.Dial(ctx, addr, dialing)
	if err == nil && conn.Peer.Holder() != e.Holder {
		_ = conn.Close()
		return nil, wire.Faultf(wire.Unreachable, "another node, %q, answers at %s", conn.Peer.Name, addr)
	}
	return conn, err
}

// Accept hands a peer's connection to its edge, if the plan has one for that
// peer, and returns when the edge is done with it. After an error the
// peer has not been answered.
func (f *Flow) Accept(conn *transport.Conn, hello wire.EdgeHello) error {
	e, err := f.awaitEdge(conn, hello)
	if err != nil {
		return err
	}
	if e.Sends && f.MayServe != nil {
		if err := f.MayServe(conn.Remote().Addr()); err != nil {
			return err
		}
	}
	if err := conn.Welcome(wire.Welcome{}); err != nil {
		return err
	}
	select {
	case e.arrivals <- arrival{conn, hello}:
		<-conn.Closed()
	case <-e.ctx.Done():
	}
	return nil
}

// awaitEdge allows for the peer having got its plan first.
func (f *Flow) awaitEdge(conn *transport.Conn, hello wire.EdgeHello) (*edge, error) {
	timeout := time.After(transport.HandshakeTime)
	for {
		f.mu.Lock()
		found := f.edges[edgeKey{hello.Tree, hello.From, !hello.Sends}]
		behind, replanned := f.plan < hello.Plan, f.replanned
		f.mu.Unlock()
		if found != nil && found.Holder == conn.Peer.Holder() && !found.Dials() {
			return found, nil
		}
		if behind {
			select {
			case <-replanned:
				continue
			case <-timeout:
			case <-f.ctx.Done():
			}
		}
		return nil, wire.Faultf(wire.Denied, "the plan has no such edge for %q", conn.Peer.Name)
	}
}

func (e *edge) status() wire.EdgeStatus {
	e.mu.Lock()
	a, fault := e.current, e.fault
	e.mu.Unlock()
	status := wire.EdgeStatus{Tree: e.Tree, Peer: e.Peer, Sends: e.Sends, Up: a != nil, Fault: fault,
		Bytes: e.bytes.Load(), Held: e.held.read(), Damaged: e.damaged.Load()}
	if a != nil && e.Sends {
		stats := a.first.Stats()
		status.Streams, status.RTT, status.QUIC, status.Congestion = int(a.streams.Load()), stats.RTT, stats.QUIC, stats.Congestion
		status.RDMA = a.queuePair != nil
	}
	return status
}
