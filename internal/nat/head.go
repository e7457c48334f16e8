// Package nat connects heads with workers that accept no connection. A worker
// keeps one standing connection to each head. To reach it, the head sends a call
// down that connection, and the worker dials a new one in answer.
package nat

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// heartbeat also keeps a NAT's mapping open, and shows the head a new one.
	heartbeat = time.Second
	silence   = 10 * time.Second
	// After doubt, a restarted worker may take its name back.
	doubt      = 3 * heartbeat
	answerTime = 8 * time.Second
	// ForgetAfter is how long a member that is down is still listed.
	ForgetAfter = 24 * time.Hour
	// rivalLife outlasts the pauses between a refused worker's attempts.
	rivalLife  = 20 * time.Second
	maxWorkers = 100_000
)

// Head is the register of a node's workers. The zero value is ready.
type Head struct {
	mu      sync.Mutex
	workers map[string]*registration // by lower-case name
	calls   map[wire.Token]*call
}

type registration struct {
	wire.Member
	holder    cred.Holder
	conn      *transport.Conn // nil once it is down
	heard     time.Time
	contested time.Time // when Rival last tried
}

type call struct {
	holder cred.Holder
	answer chan *transport.Conn
	over   chan struct{}
}

// Register serves a worker's standing connection until it ends. If welcome has
// not been called, the error is a refusal for the worker. stillValid is asked
// at each heartbeat.
func (h *Head) Register(conn *transport.Conn, worker wire.Member, welcome, stillValid func() error) error {
	r, err := h.enrol(conn, worker)
	if err != nil {
		return err
	}
	defer func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		r.conn, r.Down, r.DownSince = nil, true, time.Now().Unix()
	}()
	if err := welcome(); err != nil {
		return err
	}
	conn.SetPatience(silence, silence)
	for {
		beat, err := wire.Read[wire.Call](conn, wire.MaxHello)
		if err == nil {
			err = cmp.Or(stillValid(), wire.Write(conn, &wire.Call{}))
		}
		if err != nil {
			return transport.Describe(err)
		}
		h.mu.Lock()
		if r.heard = time.Now(); beat.Self != nil {
			r.Workers, r.Roots = beat.Self.Workers, beat.Self.Roots
		}
		h.mu.Unlock()
	}
}

func (h *Head) enrol(conn *transport.Conn, worker wire.Member) (*registration, error) {
	if err := place.CheckName(worker.Name); err != nil {
		return nil, wire.FaultOf(err, wire.Denied)
	}
	if !conn.Peer.Covers(worker.Name) {
		return nil, wire.Faultf(wire.Credential, "the worker calls itself %q, which its credential %q does not cover", worker.Name, conn.Peer.Name)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	name := strings.ToLower(worker.Name)
	if old := h.workers[name]; old != nil && old.conn != nil {
		if old.Instance != worker.Instance && time.Since(old.heard) < doubt {
			old.Rival, old.contested = conn.Remote().Addr().String(), time.Now()
			return nil, wire.Faultf(wire.Conflict, "another worker named %q is registered, from %s", worker.Name, old.conn.Remote())
		}
		_ = old.conn.Close()
	} else if old == nil && len(h.workers) >= maxWorkers {
		return nil, wire.Faultf(wire.Limit, "the head has its limit of %d workers", maxWorkers)
	}
	if h.workers == nil {
		h.workers, h.calls = map[string]*registration{}, map[wire.Token]*call{}
	}
	worker.Down = false
	h.workers[name] = &registration{Member: worker, holder: conn.Peer.Holder(), conn: conn, heard: time.Now()}
	return h.workers[name], nil
}

// Knows reports whether the name is, or lately was, a worker's.
func (h *Head) Knows(name string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.workers[strings.ToLower(name)] != nil
}

// Reach has the worker dial in, and returns that connection. allow vets the
// address that it is registered from.
func (h *Head) Reach(ctx context.Context, name string, allow func(netip.Addr) error) (*transport.Conn, wire.Reached, error) {
	token := wire.NewToken()
	h.mu.Lock()
	r := h.workers[strings.ToLower(name)]
	if r == nil || r.conn == nil {
		h.mu.Unlock()
		return nil, wire.Reached{}, wire.Faultf(wire.Unreachable, "the worker %q is no longer connected", name)
	}
	standing, reached := r.conn, wire.Reached{Addr: r.Addr, Hidden: true}
	c := &call{holder: r.holder, answer: make(chan *transport.Conn), over: make(chan struct{})}
	h.calls[token] = c
	h.mu.Unlock()
	defer func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		delete(h.calls, token)
		close(c.over)
	}()

	if err := allow(standing.Remote().Addr()); err != nil {
		return nil, reached, err
	}
	if wire.Write(standing, &wire.Call{Token: token}) == nil {
		select {
		case conn := <-c.answer:
			return conn, reached, nil
		case <-standing.Closed():
		case <-time.After(answerTime):
		case <-ctx.Done():
		}
	}
	return nil, reached, wire.Faultf(wire.Unreachable, "the worker %q does not answer", name)
}

// Answer hands a worker's new connection to the Reach that called for it, and
// returns when that is done with it. An error is a refusal for the worker.
func (h *Head) Answer(conn *transport.Conn, token wire.Token) error {
	h.mu.Lock()
	c := h.calls[token]
	h.mu.Unlock()
	if c == nil || c.holder != conn.Peer.Holder() {
		return wire.Faultf(wire.Denied, "nobody called this worker")
	}
	if err := conn.Welcome(wire.Welcome{}); err != nil {
		return err
	}
	select {
	case c.answer <- conn:
		<-conn.Closed()
	case <-c.over:
	}
	return nil
}

// Workers lists the workers by name, with theirs in turn.
func (h *Head) Workers() []wire.Member {
	h.mu.Lock()
	defer h.mu.Unlock()
	maps.DeleteFunc(h.workers, func(_ string, r *registration) bool {
		return r.Down && time.Since(time.Unix(r.DownSince, 0)) > ForgetAfter
	})
	var workers []wire.Member
	for _, name := range slices.Sorted(maps.Keys(h.workers)) {
		r := h.workers[name]
		worker := r.Member
		if r.Down || time.Since(r.contested) > rivalLife {
			worker.Rival = ""
		}
		workers = append(workers, worker)
	}
	return shallow(workers, maxNesting)
}

// maxNesting ends the list even if two nodes are each other's worker.
const maxNesting = 8

func shallow(workers []wire.Member, levels int) []wire.Member {
	if levels == 0 {
		return nil
	}
	workers = slices.Clone(workers)
	for i := range workers {
		workers[i].Workers = shallow(workers[i].Workers, levels-1)
	}
	return workers
}
