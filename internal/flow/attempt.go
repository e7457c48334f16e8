package flow

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

var errReplaced = errors.New("the peer connected anew")

// attempt is one set of an edge's connections. If any of them fails, blocks may
// be lost with it, so all end and the child says again what it needs.
type attempt struct {
	*edge
	ctx      context.Context
	group    *errgroup.Group
	first    *transport.Conn
	patience time.Duration
	// queuePair is nil unless RDMA carries the blocks.
	queuePair *queuePair

	streams atomic.Int32 // how many the parent wants
	grow    wake.Signal  // tells the dialler that streams changed
	retuned wake.Signal  // tells the child

	connsMu sync.Mutex
	conns   []*transport.Conn
}

// end is a sender or a receiver.
type end interface {
	start(first *transport.Conn)
	stream(conn *transport.Conn, index int) error
}

// carry runs one attempt. If the peer starts another, it returns its first stream.
func (e *edge) carry(first arrival) (next arrival, err error) {
	a := &attempt{edge: e, first: first.conn, grow: wake.NewSignal(), retuned: wake.NewSignal(),
		patience: time.Duration(e.flow.patience.Load()) * 3 / 2 << e.silences}
	a.group, a.ctx = errgroup.WithContext(e.ctx)
	defer first.conn.CloseWith(a.ctx)()
	if a.queuePair, err = e.agreeOnRDMA(first.conn, a.patience); a.queuePair != nil {
		defer a.queuePair.close()
		a.group.Go(func() error {
			<-a.ctx.Done()
			a.queuePair.SetDeadline(time.Now())
			return nil
		})
	}
	if err == nil {
		err = a.prepare(first.conn, 0)
	}
	if err != nil {
		a.group.Go(func() error { return err })
		return arrival{}, a.group.Wait()
	}
	var side end = &receiver{attempt: a}
	if e.Sends {
		side = &sender{attempt: a}
	}
	e.setCurrent(a)
	defer e.setCurrent(nil)
	side.start(first.conn)
	a.group.Go(func() error { return side.stream(first.conn, 0) })
	a.group.Go(func() (err error) {
		next, err = a.gather(side, first.hello.Attempt)
		return err
	})
	err = a.group.Wait()
	return next, err
}

func (e *edge) setCurrent(a *attempt) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.current = a
}

// gather adds streams as the parent comes to want them.
func (a *attempt) gather(side end, token wire.Token) (arrival, error) {
	lasted := time.After(2 * a.patience)
	for opened := 1; ; {
		select {
		case <-a.grow:
			for ; a.Dials() && opened < int(a.streams.Load()); opened++ {
				index := opened
				a.group.Go(func() error {
					extra, err := a.dial(a.ctx, token, index)
					if err != nil {
						return nil //nolint:nilerr // the edge works without it
					}
					return a.runStream(side, extra)
				})
			}
		case extra := <-a.arrivals:
			if extra.hello.Stream == 0 {
				return extra, errReplaced
			}
			if extra.hello.Attempt != token || opened == wire.MaxStreams {
				_ = extra.conn.Close()
				continue
			}
			opened++
			a.group.Go(func() error { return a.runStream(side, extra) })
		case <-lasted:
			a.proved()
		case <-a.ctx.Done():
			return arrival{}, nil
		}
	}
}

func (a *attempt) runStream(side end, extra arrival) error {
	defer extra.conn.CloseWith(a.ctx)()
	if err := a.prepare(extra.conn, extra.hello.Stream); err != nil {
		return err
	}
	return side.stream(extra.conn, extra.hello.Stream)
}

// prepare sets a stream's deadlines and options. Writes have no deadline, since
// a full window may push back for as long as it likes; the heartbeats that each
// end reads on the first stream tell whether the other is alive.
func (a *attempt) prepare(conn *transport.Conn, index int) error {
	patience := a.patience
	if index > 0 {
		patience *= 8 // one stream among many may starve for a while
	}
	conn.SetPatience(patience, 0)
	tuning := a.flow.Open.Tuning
	a.connsMu.Lock()
	a.conns = append(a.conns, conn)
	a.connsMu.Unlock()
	return conn.StartBulk(transport.Bulk{Sends: a.Sends, Dialled: a.Dials(),
		Buffer: tuning.Buffer, Congestion: tuning.Congestion, Shared: a.Supply != wire.Exact, Plain: tuning.NoEncrypt})
}

func (a *attempt) connections() []*transport.Conn {
	a.connsMu.Lock()
	defer a.connsMu.Unlock()
	return slices.Clone(a.conns)
}

func (a *attempt) beatEvery() time.Duration {
	return min(time.Duration(a.flow.patience.Load())/4, 500*time.Millisecond)
}

func (a *attempt) wantStreams(n int) {
	if int(a.streams.Swap(int32(n))) != n {
		a.grow.Fire()
		a.retuned.Fire()
	}
}

// count adds a block to the edge's traffic and, unless it is the manifest's, to
// the flow's and the host's.
func (a *attempt) count(frame wire.Frame, flow, host *atomic.Int64) {
	a.bytes.Add(int64(frame.Length))
	flow.Add(a.dataBytes(frame))
	host.Add(a.dataBytes(frame))
}

func (a *attempt) dataBytes(frame wire.Frame) int64 {
	if frame.Number < a.flow.first {
		return 0
	}
	return int64(frame.Length)
}
