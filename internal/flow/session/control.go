package session

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// ClientSilence is how long a client may say nothing. It speaks far more often.
const ClientSilence = 30 * time.Second

const minBeat = 10 * time.Millisecond

// Attach serves a control stream, in place of any earlier one, until either it
// or the session ends. It closes conn.
func (s *Session) Attach(conn *transport.Conn) {
	var earlier *transport.Conn
	s.update(func() { earlier, s.control = s.control, conn })
	if earlier != nil {
		_ = earlier.Close()
	}
	conn.SetPatience(ClientSilence, ClientSilence)
	closeConn := conn.CloseWith(s.ctx)
	var reporter sync.WaitGroup
	reporter.Go(func() {
		s.sendStatuses(conn)
		_ = conn.Close()
	})
	for {
		order, err := wire.Read[wire.Order](conn, wire.MaxMessage)
		if err != nil {
			break
		}
		s.mu.Lock()
		s.heard = time.Now()
		s.mu.Unlock()
		s.fail(wire.Broken, s.obey(order))
	}
	closeConn()
	reporter.Wait()
	s.update(func() {
		if s.control == conn {
			s.control = nil
		}
		if s.orders.close {
			s.cancel(errClosed)
		}
	})
}

func (s *Session) obey(order *wire.Order) error {
	if order.Close {
		s.update(func() { s.orders.close = true })
		return nil
	}
	if err := s.note(order); err != nil {
		return err
	}
	if order.Header == nil && order.Plan == nil && order.Floor == 0 {
		return nil
	}
	// The flow follows the header at once, unless the source is still being listed.
	var ready bool
	_ = s.await(s.ctx, func() bool {
		ready = s.flow != nil
		return ready || s.report.phase == wire.Broken || s.orders.header == nil
	})
	if !ready {
		return nil
	}
	if order.Header != nil {
		s.flow.End(order.Header.Blocks())
	}
	if feeder, ok := s.source.(source.Feeder); ok {
		feeder.Release(order.Floor)
	}
	if order.Plan != nil {
		return s.flow.Assign(*order.Plan)
	}
	return nil
}

var errTooManyDigests = errors.New("too many digests are waiting")

// note keeps the parts of an order that the session's own work waits for.
func (s *Session) note(order *wire.Order) (err error) {
	if order.Header == nil && order.Digests == nil && order.Seal == nil && order.Meet == nil && order.Probes == nil && !order.Commit {
		return nil
	}
	if order.Header != nil {
		if err := order.Header.Check(); err != nil {
			return err
		}
	}
	if order.Seal != nil && !order.Seal.Spoiled.Valid(wire.MaxPosition) {
		return wire.Faultf(wire.Protocol, "malformed list of spoiled files")
	}
	s.update(func() {
		o := &s.orders
		if order.Header != nil {
			o.header = order.Header
		}
		if order.Seal != nil {
			o.seal = order.Seal
		}
		if order.Meet != nil {
			o.meet = order.Meet
		}
		if order.Origins != nil {
			o.origins = order.Origins
		}
		if len(o.probes)+len(order.Probes) <= wire.MaxElements { // or they are asked again
			o.probes = append(o.probes, order.Probes...)
		}
		o.commit = o.commit || order.Commit
		if len(o.digests)+len(order.Digests) > wire.MaxElements {
			err = errTooManyDigests
			return
		}
		o.digests = append(o.digests, order.Digests...)
	})
	return err
}

func (s *Session) sendStatuses(conn *transport.Conn) {
	beat := time.NewTicker(max(s.open.Beat, minBeat))
	defer beat.Stop()
	var told report
	var failures int64
	var warnings int
	for {
		s.mu.Lock()
		now, f, src, changed, last := s.report, s.flow, s.source, s.changed, s.orders.close
		s.report.digests, s.report.answers = nil, nil
		s.mu.Unlock()

		status := wire.Status{Phase: now.phase, Fault: now.fault, Session: s.token, Digests: now.digests, Last: last,
			Offer: ifNew(now.offer, told.offer), Staged: ifNew(now.staged, told.staged), Outcome: ifNew(now.outcome, told.outcome)}
		status.Features, status.Probes = wire.AllFeatures, slices.Concat(now.questions, now.answers)
		if now.place != told.place {
			status.Place = now.place
		}
		if src != nil {
			if omitted := src.Omitted(); status.Offer != nil || omitted.Failures != failures || len(omitted.Warnings) != warnings {
				status.Omitted, failures, warnings = &omitted, omitted.Failures, len(omitted.Warnings)
			}
		}
		if f != nil {
			status.Traffic = f.Traffic()
		}
		if s.role.Target != nil {
			status.Traffic.Steps = s.role.Target.Steps()
		}
		if wire.Write(conn, &status) != nil {
			return
		}
		told = now
		moving := func() bool { return f != nil && f.Moved() != status.Traffic.Received+status.Traffic.Forwarded }
		if !awaitNews(conn, changed, beat.C, moving) {
			return
		}
	}
}

// awaitNews returns when the next status is due, or false if conn has closed.
func awaitNews(conn *transport.Conn, changed <-chan struct{}, beat <-chan time.Time, moving func() bool) bool {
	for range wire.IdleBeats {
		select {
		case <-changed:
			return true
		case <-beat:
			if moving() {
				return true
			}
		case <-conn.Closed():
			return false
		}
	}
	return true
}

func ifNew[T any](now, told *T) *T {
	if now == told {
		return nil
	}
	return now
}
