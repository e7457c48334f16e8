// Package flow is the one data path: it moves a transfer's blocks through one
// node, whether that node reads them, stores them or only passes them on.
//
// A block's whole way, for each tree:
//
//	suppliers ── receive.go ──┐               ┌── send.go ── children
//	     read, check the hash │               │     each takes what it asked for
//	                          ├── window.go ──┤
//	source or ───── load.go ──┘  the window   └── keep.go ── staging
//	staging   read ahead, hash                      takes what this node lacks
//
// Each connection has a goroutine, storage as many as package iodepth finds to
// pay, and the window between them is bounded. A block leaves the window when
// nobody wants it, or to make room if staging can serve it again (readahead.go).
// What is wanted and not at hand is asked of a supplier (ask.go), unless its hash
// shows that it is here already (recall.go); that one rule yields forwarding,
// repair, resume and updates. Where a node has several suppliers, they announce
// what they have (announce.go), and package pick chooses among them. edge.go
// keeps the connections up, and rdma.go carries an edge's blocks beside them.
package flow

import (
	"cmp"
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/ledger"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/flow/pick"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Config describes one node's part in one transfer.
type Config struct {
	Host   *Host
	Open   wire.Open
	Header wire.Header
	// Source is set where blocks enter the transfer.
	Source source.Source
	// MayServe, if set, vets the address of each child.
	MayServe func(netip.Addr) error
	// Private keeps the node from supplying files that it held already, which
	// the client has no right to read.
	Private bool
	// Sibling, if set, connects to the peer, which runs in this process too.
	Sibling func() *transport.Conn
	// Changed is called when the client should hear of the flow without delay. It must not block.
	Changed func()
	// Failed is told when a source can no longer serve, for it has no parent to ask.
	Failed func(error)
}

// Flow moves the blocks.
type Flow struct {
	Config
	branches   []*branch
	first      int64 // the position of the first block after the manifest
	window     int   // buffers for each tree
	fetched    bool  // the source reads from a server
	pool       pool
	bufferCost int64
	reserved   int64
	sums       *ledger.Ledger
	limiter    *rate.Limiter
	began      time.Time
	clock      atomic.Pointer[pick.Clock]
	uplink     uplink
	pace       pace
	cpu        cpuMeter

	// Either pinned is the pool, or notPinned may say why RDMA cannot be used.
	pinned      *pinned
	notPinned   error
	postedCells int
	noRDMA      atomic.Pointer[string]
	byRDMA      atomic.Int64

	// Storage serves all trees together, since neighbouring blocks belong to different ones.
	reads, writes, recalls    *iodepth.Depth
	toRead, toWrite, toRecall wake.Signal
	typicalRequest            atomic.Int64 // in blocks
	batching                  atomic.Bool  // the writer is waiting for more blocks
	disk, computing           stopwatch

	received, forwarded atomic.Int64
	patience            atomic.Int64
	shared              atomic.Bool // it has supplied a block of an unchanged file
	// horizon is the first block that is not asked for yet.
	horizon atomic.Int64
	// progress fires when a tree is complete, or the trees to store change.
	progress wake.Signal

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu        sync.Mutex
	plan      uint64
	replanned chan struct{} // closed and replaced with each plan
	edges     map[edgeKey]*edge
	stores    uint64
	manifest  []byte
	fetching  bool // the manifest
	stage     store.Stage
	needs     *store.Needs
	end       int64 // the number of blocks
	keeping   *keeping
}

const (
	// windowBytes is the most that one transfer holds in blocks. Bytes in flight
	// on a long link wait in the kernel, not here.
	windowBytes = 24 << 20
	maxWindow   = 256
	// A source that reads from a server holds more: its requests are in flight for
	// longer, and what it has sent may be asked for again.
	fetchedWindowBytes, maxFetchedWindow = 48 << 20, 1024
	// guaranteed buffers for each tree are reserved, so that no transfer ever
	// waits on another for memory.
	guaranteed = 2
)

// New reserves the flow's memory. The caller must Close it.
func New(config Config) (*Flow, error) {
	header, trees := config.Header, config.Open.Trees
	heap := poolFor(header.BlockSize, config.Open.Tuning.Compress)
	f := &Flow{
		Config: config, first: int64(len(header.Manifest)), end: header.Blocks(),
		pool: heap, bufferCost: heap.cost,
		sums:     ledger.New(recordSize),
		progress: wake.NewSignal(), replanned: make(chan struct{}), edges: map[edgeKey]*edge{}, began: time.Now(),
	}
	f.clock.Store(&pick.Clock{})
	f.window = max(guaranteed, min(maxWindow, int(windowBytes/f.bufferCost))/trees)
	if config.Source != nil {
		offer, _ := config.Source.Describe()
		f.fetched = offer.Fetched
	}
	if f.fetched {
		f.window = max(guaranteed, min(maxFetchedWindow, int(fetchedWindowBytes/f.bufferCost))/trees)
	}
	f.reserved = int64(trees) * (guaranteed + 1) * f.bufferCost // one more for what keeps track of them
	if config.Open.Target != nil {
		f.reserved += header.ManifestMemory
	} else {
		f.horizon.Store(wire.MaxPosition)
	}
	if err := config.Host.Budget.reserve(f.reserved); err != nil {
		return nil, err
	}
	if config.Open.Tuning.WantsRDMA() && config.Host.Describe().RDMA {
		f.notPinned = f.pin()
	}
	if limit := config.Open.Tuning.Limit; limit > 0 {
		f.limiter = rate.NewLimiter(rate.Limit(limit), max(header.BlockSize, int(limit/100)))
	}
	f.uplink.limiter = rate.NewLimiter(rate.Inf, header.BlockSize)
	f.ctx, f.cancel = context.WithCancel(iodepth.WithLimit(context.Background(), config.Host.Storage))
	f.reads, f.writes, f.recalls = iodepth.New(f.ctx), iodepth.New(f.ctx), iodepth.New(f.ctx)
	if f.fetched {
		f.reads.ExpectServer()
	}
	f.toRead, f.toWrite, f.toRecall = wake.NewSignal(), wake.NewSignal(), wake.NewSignal()
	for tree := range trees {
		f.branches = append(f.branches, newBranch(f, tree))
	}
	for _, b := range f.branches {
		if config.Source == nil {
			f.workers.Go(b.pickSuppliers)
		}
	}
	if config.Source != nil || config.Open.Target != nil {
		f.workers.Go(func() { _ = iodepth.Serve(f.ctx, f.reads, await(f.toRead), f.takeRead, f.load) })
	}
	if config.Source != nil {
		_, f.manifest = config.Source.Describe()
		if header.Stream {
			f.Offer(0)
		} else {
			f.Offer(header.Blocks())
		}
	}
	return f, nil
}

// Close ends every edge and waits for every goroutine.
func (f *Flow) Close() {
	f.mu.Lock()
	f.cancel()
	f.mu.Unlock()
	f.StopStoring()
	f.workers.Wait()
	for _, b := range f.branches {
		b.empty()
	}
	if f.pinned != nil {
		f.pinned.Close()
	}
	f.sums.Close()
	f.Host.Budget.give(f.reserved)
}

// Assign puts a newer plan in force. Edges that it keeps are not disturbed.
func (f *Flow) Assign(plan wire.Assignment) error {
	planned := make(map[edgeKey]wire.Edge, len(plan.Edges))
	var fed uint64
	for _, spec := range plan.Edges {
		if spec.Tree < 0 || spec.Tree >= len(f.branches) {
			return wire.Faultf(wire.Protocol, "the plan names tree %d of %d", spec.Tree, len(f.branches))
		}
		if !spec.Sends && (f.Source != nil || !spec.Extra && fed&(1<<spec.Tree) != 0) {
			return wire.Faultf(wire.Protocol, "the plan gives this node a parent too many")
		}
		if !spec.Sends && !spec.Extra {
			fed |= 1 << spec.Tree
		}
		planned[edgeKey{spec.Tree, spec.Peer, spec.Sends}] = spec
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	if plan.Plan <= f.plan || f.ctx.Err() != nil {
		return nil
	}
	f.plan, f.stores = plan.Plan, cmp.Or(plan.Stores, f.stores)
	f.patience.Store(int64(min(max(plan.Patience, minPatience), maxPatience)))
	f.clock.Store(new(f.clock.Load().Stretched(min(plan.Stretch, wire.MaxStretch), f.now())))
	for key, e := range f.edges {
		if e.adopt(planned[key]) {
			continue
		}
		e.cancel()
		delete(f.edges, key)
		if !e.Sends && !e.extra && fed&(1<<e.Tree) != 0 {
			f.Host.Repairs.Add(1)
		}
	}
	for key, spec := range planned {
		if f.edges[key] == nil {
			e := newEdge(f, spec)
			f.edges[key] = e
			f.workers.Go(e.run)
		}
	}
	f.expect(plan.Edges)
	f.arrange()
	close(f.replanned)
	f.replanned = make(chan struct{})
	return nil
}

// Offer tells a source's flow that the stream now has that many blocks.
func (f *Flow) Offer(blocks int64) {
	for _, b := range f.branches {
		b.offer(b.position(blocks))
	}
}

func (f *Flow) now() time.Duration { return time.Since(f.began) }

// pickTime is the time that package pick is given.
func (f *Flow) pickTime() time.Duration { return f.clock.Load().At(f.now()) }

// Moved returns the bytes received and forwarded so far.
func (f *Flow) Moved() int64 { return f.received.Load() + f.forwarded.Load() }

// Traffic returns the flow's measurements.
func (f *Flow) Traffic() wire.Traffic {
	t := wire.Traffic{Elapsed: time.Since(f.began), Received: f.received.Load(), Forwarded: f.forwarded.Load(), Shared: f.shared.Load(),
		Disk: f.disk.read(), Computing: f.computing.read(), CPU: f.cpu.percent(), ByRDMA: f.byRDMA.Load()}
	if why := f.noRDMA.Load(); why != nil {
		t.NoRDMA = *why
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	t.Plan = f.plan
	for _, e := range f.edges {
		t.Edges = append(t.Edges, e.status())
	}
	if f.needs != nil {
		t.Mark = f.end
	}
	for _, b := range f.branches {
		b.mu.Lock()
		t.Forgers = append(t.Forgers, b.forgers...)
		if lacking := b.lacking.Minus(spans.Of(0, f.first)); len(lacking) > 0 {
			t.Lacking += lacking.Count()
			t.Mark = min(t.Mark, b.block(lacking[0].Lo))
		}
		b.mu.Unlock()
	}
	return t
}
