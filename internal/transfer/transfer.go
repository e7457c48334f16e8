// Package transfer is the client's side of a transfer. It opens one at every
// node, hands out plans, watches what comes back, and gives the verdicts. No
// block passes through it: where data starts or ends on this machine, it runs a
// session here and treats that like any other node.
//
// One goroutine owns all state. Each control stream has a reader, which turns
// statuses into events for it, and a writer (link.go).
package transfer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/flow/session"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// Spec describes a transfer.
type Spec struct {
	// Either Local is the dataset, which Run closes, or From lists the nodes to
	// read it at, which must hold the same data.
	Local  source.Source
	From   []wire.Destination
	Source wire.Source

	// Either LocalTarget receives it, or the Destinations do.
	LocalTarget  store.Target
	LocalLabel   string // what its verdict calls it, if not this machine
	Destinations []wire.Destination
	Target       wire.Target

	Shape  wire.Shape
	Tuning wire.Tuning
	Grant  *cred.Signed
	// IDPrefix, if set, starts the ID, so that the nodes' logs show a job's.
	IDPrefix []byte
	// Isolated, if set, picks the nodes that only the client can reach.
	Isolated func(wire.Route) bool
	// Offline makes a dry run that contacts no node.
	Offline bool
	// Progress, if set, is called a few times a second and must return quickly.
	Progress func(Progress)
}

const (
	tickEvery = 100 * time.Millisecond
	maxTick   = 5 * tickEvery
	// Handshakes start maxDialing at a time, or the burst would overflow a thin
	// link. One that takes longer than dialTurn no longer counts.
	maxDialing = 32
	dialTurn   = 250 * time.Millisecond
)

type transfer struct {
	Spec
	host   *flow.Host
	caller overlay.Caller
	id     wire.Token
	shape  tree.Shape
	beat   time.Duration
	began  time.Time
	// The last tick, by the clock of now and by the real one.
	lastTick, lastTickAt time.Time

	ctx     context.Context
	workers sync.WaitGroup
	events  chan func()
	dialing chan struct{}

	members      []*member
	sources      []*member
	destinations []*member
	instances    map[wire.Token]*member // of the destinations
	localWriter  *session.Session
	dismissed    []*link // whose order to close may not have gone yet

	offer       *wire.Offer
	reference   *member     // the source that the others are compared with
	fault       *wire.Fault // ended the whole transfer
	sourceFault *wire.Fault
	warnings    []string
	// watch, if set, is called at each tick and ends the transfer by returning true.
	watch func() bool

	planning
	seals   seals
	stripes stripes
	floor   int64
}

// Run carries the transfer through. Every destination gets a verdict.
func Run(ctx context.Context, host *flow.Host, spec Spec) Result {
	t := newTransfer(host, spec)
	t.run(ctx)
	return t.result()
}

func newTransfer(host *flow.Host, spec Spec) *transfer {
	t := &transfer{
		Spec: spec, host: host, id: wire.NewToken(), began: time.Now(),
		caller: overlay.Caller{Endpoint: host.Endpoint, Transport: spec.Tuning.Transport, Grant: spec.Grant},
		events: make(chan func(), 256), dialing: make(chan struct{}, maxDialing), instances: map[wire.Token]*member{},
	}
	t.lastTick, t.lastTickAt = t.began, t.began
	copy(t.id[:], spec.IDPrefix)
	t.enrol()
	t.shape = t.chooseShape()
	t.planner = tree.NewPlanner(t.shape, len(t.members))
	// With more nodes, the client's load and the time to notice a loss share the cost.
	t.beat = time.Duration(float64(200*time.Millisecond) * max(1, math.Sqrt(float64(len(t.members))/32)))
	if spec.Source.Filler {
		t.beat = tickEvery / 2
	}
	return t
}

func (t *transfer) run(ctx context.Context) {
	var stop context.CancelFunc
	// Nodes are told that it is over even after ctx has ended.
	t.ctx, stop = context.WithCancel(context.WithoutCancel(ctx))
	defer func() {
		t.dismissAll()
		stop()
		t.workers.Wait()
	}()
	for _, m := range t.members {
		t.connect(m)
	}

	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	for !t.over() {
		select {
		case event := <-t.events:
			event()
			for range len(t.events) {
				(<-t.events)()
			}
		case <-ticker.C:
			t.tick()
		case <-t.replanAt:
			t.replanAt = nil
		case <-ctx.Done():
			t.fault = interruption(ctx)
			return
		}
		t.advance()
	}
	t.reportProgress()
}

func interruption(ctx context.Context) *wire.Fault {
	if fault, ok := errors.AsType[*wire.Fault](context.Cause(ctx)); ok {
		return fault
	}
	fault := wire.FaultOf(ctx.Err(), wire.Canceled)
	if errors.Is(fault, context.Canceled) {
		fault.Message = "interrupted"
	}
	return fault
}

// post hands an event to the owning goroutine, unless the transfer is over.
func (t *transfer) post(event func()) {
	select {
	case t.events <- event:
	case <-t.ctx.Done():
	}
}

// advance takes every step that the events so far allow.
func (t *transfer) advance() {
	t.giveUpOnAbsent()
	if t.sourceFault != nil && !t.over() {
		t.windDown()
	}
	if t.offer == nil && !t.acceptOffers() {
		return
	}
	t.compareSources()
	t.replan()
	t.moveFloor()
	t.advanceStripes()
}

// now is the time by which nodes are judged. It stands still while this process
// does, be it suspended, starved or held up by its caller.
func (t *transfer) now() time.Time { return t.lastTick.Add(min(time.Since(t.lastTickAt), maxTick)) }

func (t *transfer) tick() {
	t.lastTick, t.lastTickAt = t.now(), time.Now()
	now := t.lastTick
	for _, m := range t.members {
		t.checkOn(m, now)
	}
	t.observeLoads(now)
	t.reportProgress()
	if t.watch != nil && t.watch() {
		t.fault = wire.Faultf(wire.Canceled, "the measurement is over")
	}
}

func (t *transfer) over() bool {
	if t.fault != nil {
		return true
	}
	// Even with no destination left, a dry run has the dataset to describe.
	if t.Target.DryRun && t.offer == nil {
		return false
	}
	return !slices.ContainsFunc(t.destinations, (*member).pending)
}

// abort ends the transfer for every destination that has no verdict yet.
func (t *transfer) abort(fault *wire.Fault) {
	if t.fault == nil {
		t.fault = fault
	}
}

func (t *transfer) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); len(t.warnings) < wire.MaxNamed && !slices.Contains(t.warnings, warning) {
		t.warnings = append(t.warnings, warning)
	}
}
