// Package session runs one node's part in one transfer: it obeys the client's
// orders, reports to it, and drives the source, the flow and the store. The
// client runs one itself when data starts or ends on its own machine.
package session

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxLinger bounds how long a session outlives its client.
const maxLinger = 10 * time.Minute

// Role is what the host lets a session do.
type Role struct {
	Host *flow.Host
	// At most one of Source and Target is set.
	Source func(context.Context) (source.Source, error)
	Target store.Target
	// Refusal says why the target asked for was not granted. The session still
	// forwards, since it may be a hop too.
	Refusal  error
	MayServe func(netip.Addr) error
	// Private and Sibling are as in flow.Config.
	Private bool
	Sibling func() *transport.Conn
	// MaxManifest bounds a manifest's memory; zero does not.
	MaxManifest int64
}

// Session outlives any one control stream, for as long as Open.Linger says.
type Session struct {
	open  wire.Open
	role  Role
	token wire.Token

	ctx     context.Context
	cancel  context.CancelCauseFunc
	workers sync.WaitGroup
	flowing chan struct{} // closed once flow is set

	mu sync.Mutex
	// changed is closed and replaced whenever a field below changes.
	changed chan struct{}
	control *transport.Conn
	heard   time.Time // from the client; no change to wake for
	source  source.Source
	flow    *flow.Flow
	stage   store.Stage
	orders  orders
	report  report
}

// orders is what the client has said so far.
type orders struct {
	header  *wire.Header
	digests []wire.Digest
	seal    *wire.Seal
	meet    []wire.ID
	origins []wire.Origin
	probes  []wire.Probe
	commit  bool
	close   bool
}

// report is what the client is to be told.
type report struct {
	phase   wire.Phase
	fault   *wire.Fault
	place   string
	offer   *wire.Offer
	staged  *wire.Staged
	outcome *wire.Outcome
	digests []wire.Digest
	// A writer's probes, and a source's.
	questions, answers []wire.Probe
}

// The reasons for which a session ends.
var (
	errClosed    = wire.Faultf(wire.Canceled, "the client ended the transfer")
	errAbandoned = wire.Faultf(wire.Canceled, "the client went away")
)

// CheckOpen refuses an Open that breaks the protocol's limits.
func CheckOpen(open *wire.Open) error {
	if open == nil {
		return wire.Faultf(wire.Protocol, "the first order must open a transfer")
	}
	switch {
	case open.Trees < 1 || open.Trees > wire.MaxTrees:
		return wire.Faultf(wire.Protocol, "%d trees is outside 1 to %d", open.Trees, wire.MaxTrees)
	case open.Source != nil && open.Target != nil:
		return wire.Faultf(wire.Protocol, "one member of a transfer cannot both read and store")
	case open.Source != nil && open.Source.BlockSize != 0:
		return errors.Join(open.Tuning.Check(), wire.CheckBlockSize(int64(open.Source.BlockSize)))
	}
	return open.Tuning.Check()
}

// New returns a session that ends with ctx at the latest. The caller must Run it.
func New(ctx context.Context, open wire.Open, role Role) *Session {
	s := &Session{open: open, role: role, token: wire.NewToken(), flowing: make(chan struct{}), changed: make(chan struct{})}
	s.ctx, s.cancel = context.WithCancelCause(iodepth.WithLimit(ctx, role.Host.Storage))
	s.report.phase = wire.Opened
	if role.Target == nil {
		s.open.Target = nil
	} else {
		s.report.place = role.Target.RealPath()
	}
	if role.Refusal != nil {
		s.report.phase, s.report.fault = wire.Failed, wire.FaultOf(role.Refusal, wire.Denied)
	}
	return s
}

// Run returns when the session has ended and let go of everything.
func (s *Session) Run() {
	s.workers.Go(s.work)
	s.cancel(s.awaitAbandonment())
	s.workers.Wait()
	if s.flow != nil {
		s.flow.Close()
	}
	if s.stage != nil {
		s.stage.Close(nil)
	}
	if s.source != nil {
		s.source.Close()
	}
}

// Cancel ends the node's part for good. A client that is listening is told why,
// and then closes the session.
func (s *Session) Cancel(why error) {
	s.fail(wire.Broken, why)
	if !s.Summary().Attached {
		s.cancel(why)
	}
}

// Abandon ends the session if it writes to that real path and has lost its client.
func (s *Session) Abandon(realPath string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	abandoned := s.role.Target != nil && s.report.place == realPath && s.flow != nil &&
		(s.control == nil || time.Since(s.heard) > 3*s.open.Heartbeat())
	if abandoned {
		s.cancel(errAbandoned)
	}
	return abandoned
}

func (s *Session) awaitAbandonment() error {
	// The first control stream is attached right after the start.
	for linger := transport.HandshakeTime; ; linger = min(s.open.Linger, maxLinger) {
		ctx, cancel := context.WithTimeout(s.ctx, linger)
		err := s.await(ctx, func() bool { return s.control != nil })
		cancel()
		if err != nil || s.await(s.ctx, func() bool { return s.control == nil }) != nil {
			return errAbandoned
		}
	}
}

// work is the session's own part, from the first order to the last.
func (s *Session) work() {
	if s.role.Source != nil {
		if err := s.openSource(); err != nil {
			s.fail(wire.Broken, err)
			return
		}
	}
	if s.await(s.ctx, func() bool { return s.orders.header != nil }) != nil {
		return
	}
	if err := s.startFlow(); err != nil {
		s.fail(wire.Broken, err)
		return
	}
	switch {
	case s.source != nil:
		s.fail(wire.Broken, s.serveSource())
	case s.role.Target != nil:
		s.fail(wire.Failed, s.write())
	}
}

func (s *Session) startFlow() error {
	s.mu.Lock()
	header := *s.orders.header
	if s.source != nil {
		header = s.report.offer.Header
	}
	s.mu.Unlock()
	if limit := s.role.MaxManifest; s.role.Target != nil && limit > 0 && header.ManifestMemory > limit {
		return wire.Faultf(wire.Limit, "the list of %d files needs %s, over the limit of %s; send fewer at once, or raise a node's limits.manifest_size",
			header.Files, units.Size(header.ManifestMemory), units.Size(limit))
	}
	f, err := flow.New(flow.Config{Host: s.role.Host, Open: s.open, Header: header, Source: s.source,
		MayServe: s.role.MayServe, Private: s.role.Private, Sibling: s.role.Sibling,
		Changed: func() { s.update(func() {}) }, Failed: func(err error) { s.fail(wire.Broken, err) }})
	if err == nil {
		s.update(func() { s.flow = f })
		close(s.flowing)
	}
	return err
}

func (s *Session) fail(phase wire.Phase, err error) {
	if err != nil && s.ctx.Err() == nil {
		s.update(func() {
			if s.report.enter(phase) {
				s.report.fault = wire.FaultOf(err, wire.Other)
			}
		})
	}
}

// enter moves to the phase, unless the session is broken.
func (r *report) enter(phase wire.Phase) bool {
	if r.phase != wire.Broken {
		r.phase = phase
		return true
	}
	return false
}

func (s *Session) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	close(s.changed)
	s.changed = make(chan struct{})
}

// await returns once the condition, which runs under the lock, holds.
func (s *Session) await(ctx context.Context, condition func() bool) error {
	for {
		s.mu.Lock()
		met, changed := condition(), s.changed
		s.mu.Unlock()
		if met {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Accept hands a peer's connection to the flow. See flow.Flow.Accept.
func (s *Session) Accept(conn *transport.Conn, hello wire.EdgeHello) error {
	select {
	case <-s.flowing:
		return s.flow.Accept(conn, hello)
	case <-time.After(transport.HandshakeTime):
	case <-s.ctx.Done():
	}
	return wire.Faultf(wire.Denied, "the transfer is not running here")
}
