package e2e

import (
	"errors"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/treecast/treecast/internal/transport/rdma"
	"github.com/treecast/treecast/internal/transport/wire"
)

// fabric joins the devices of nodes in this process. It fails the test for what real
// ones would refuse: a send with no buffer posted, memory that is not registered, a leak.
// scripts/guest tries the real ones.
type fabric struct {
	*testing.T
	open    atomic.Int64 // memories and queue pairs
	carried atomic.Int64

	mu    sync.Mutex
	pairs []*fakePair
}

// newFabric must be called before the nodes are made.
func newFabric(t *testing.T) *fabric {
	f := &fabric{T: t}
	t.Cleanup(func() {
		if n := f.open.Load(); n != 0 {
			t.Errorf("%d memories or queue pairs were never closed", n)
		}
	})
	return f
}

type device struct {
	*fabric
	memlock int64 // zero is no limit
	// blackHole loses what is sent to it, and broken fails what it sends.
	blackHole, broken atomic.Bool
}

func (d *device) option(n *node) { n.fabric = d }
func (f *fabric) option(n *node) { n.fabric = &device{fabric: f} }

func (*device) Unavailable() error { return nil }

func (d *device) Allocate(want, least int64) (rdma.Memory, error) {
	if d.memlock > 0 {
		want = min(want, d.memlock)
	}
	if want < least {
		return nil, errors.New("the memlock limit is too small")
	}
	d.open.Add(1)
	return &fakeMemory{d, make([]byte, want)}, nil
}

type fakeMemory struct {
	*device
	bytes []byte
}

func (m *fakeMemory) Bytes() []byte { return m.bytes }
func (m *fakeMemory) Close()        { m.open.Add(-1) }

func (m *fakeMemory) Open(_ netip.Addr, depth int, _ bool) (rdma.QueuePair, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.open.Add(1)
	p := &fakePair{fakeMemory: m, number: uint32(len(m.pairs)), done: make(chan rdma.Completion, depth), expired: make(chan struct{})}
	m.pairs = append(m.pairs, p)
	return p, nil
}

type postedCell struct {
	slot  int
	bytes []byte
}

type fakePair struct {
	*fakeMemory
	number uint32
	done   chan rdma.Completion

	// Under the fabric's lock.
	peer    *fakePair
	posted  []postedCell
	closed  bool
	expired chan struct{}
	timer   *time.Timer
}

func (p *fakePair) Address() wire.QueuePair { return wire.QueuePair{Number: p.number} }

func (p *fakePair) Connect(peer wire.QueuePair) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.peer = p.pairs[peer.Number]
	return nil
}

func (p *fakePair) checkRegistered(bytes []byte) {
	if offset := uintptr(unsafe.Pointer(unsafe.SliceData(bytes))) - uintptr(unsafe.Pointer(&p.bytes[0])); len(bytes) > 0 && offset > uintptr(len(p.bytes)-len(bytes)) {
		p.Error("a buffer lies outside the registered memory")
	}
}

func (p *fakePair) Receive(slot int, payload []byte) error {
	p.checkRegistered(payload)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.posted = append(p.posted, postedCell{slot, payload})
	return nil
}

func (p *fakePair) Send(slot int, frame wire.Frame, payload []byte) error {
	p.checkRegistered(payload)
	p.mu.Lock()
	defer p.mu.Unlock()
	switch peer := p.peer; {
	case p.broken.Load():
		return errors.New("a queue pair failed")
	case peer.closed || peer.blackHole.Load():
	case len(peer.posted) == 0 || len(peer.posted[0].bytes) < len(payload):
		p.Error("a block was sent with no buffer ready for it")
	default:
		cell := peer.posted[0]
		peer.posted = peer.posted[1:]
		p.carried.Add(int64(copy(cell.bytes, payload)))
		peer.done <- rdma.Completion{Slot: cell.slot, Head: [wire.HeadSize]byte(frame.Append(nil)), Length: wire.HeadSize + len(payload)}
		p.done <- rdma.Completion{Slot: slot}
	}
	return nil
}

func (p *fakePair) Await() (rdma.Completion, error) {
	select {
	case done := <-p.done:
		return done, nil
	case <-p.expired:
		return rdma.Completion{}, os.ErrDeadlineExceeded
	}
}

// SetDeadline is for good once that has passed, which is all that the flow needs.
func (p *fakePair) SetDeadline(t time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if pending := p.timer == nil || p.timer.Stop(); pending {
		if p.timer = nil; !t.IsZero() {
			p.timer = time.AfterFunc(time.Until(t), func() { close(p.expired) })
		}
	}
}

func (p *fakePair) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.open.Add(-1)
}
