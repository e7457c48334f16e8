package flow

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/rdma"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// queuePair carries one attempt's blocks. Everything else stays on its connection.
type queuePair struct {
	rdma.QueuePair
	flow  *Flow
	depth int
	// cells are what a child has posted, by slot.
	cells [][]byte
	// sent is what a supplier's device is still reading, oldest first.
	sent     chan *buffer
	credits  atomic.Int64
	credited wake.Signal
}

var errDeclined = errors.New("the peer does without RDMA")

// agreeOnRDMA follows the steps that wire.RDMAStep draws. It returns nil if the
// connection is to carry the blocks, and an error only if that has failed.
func (e *edge) agreeOnRDMA(conn *transport.Conn, patience time.Duration) (*queuePair, error) {
	if !e.RDMA {
		return nil, nil
	}
	q, steps := &queuePair{flow: e.flow, credited: wake.NewSignal()}, &steps{conn: conn, edge: e}
	if e.Sends {
		q.agreeAsSupplier(steps, patience)
	} else {
		q.agreeAsChild(steps)
	}
	err := steps.err
	if err == nil || errors.Is(err, errDeclined) {
		// Dropping TLS needs the last word to be that of the end which was dialled.
		if e.Dials() {
			_, err = wire.Read[wire.RDMAStep](conn, wire.MaxHello)
		} else {
			err = wire.Write(conn, &wire.RDMAStep{})
		}
	}
	if err != nil || steps.err != nil {
		q.close()
		return nil, err
	}
	return q, nil
}

// steps takes turns on the connection, and does nothing after the first that ends them.
type steps struct {
	conn *transport.Conn
	edge *edge
	err  error
}

func (s *steps) tell(work func() (wire.RDMAStep, error)) {
	if s.err != nil {
		return
	}
	step, err := wire.RDMAStep{}, errDeclined
	if f := s.edge.flow; f.pinned == nil {
		f.noteNoRDMA(f.notPinned)
	} else if !s.edge.rdmaFailed.Load() {
		if step, err = work(); err != nil {
			f.noteNoRDMA(err)
		}
	}
	step.Declined = err != nil
	if s.err = wire.Write(s.conn, &step); s.err == nil && step.Declined {
		s.err = errDeclined
	}
}

func (s *steps) hear() (step wire.RDMAStep) {
	if s.err != nil {
		return step
	}
	heard, err := wire.Read[wire.RDMAStep](s.conn, wire.MaxHello)
	if s.err = err; err != nil {
		return step
	}
	if heard.Declined {
		s.err = errDeclined
	}
	return *heard
}

func (q *queuePair) agreeAsChild(s *steps) {
	s.tell(func() (_ wire.RDMAStep, err error) {
		if q.cells, err = q.flow.pinned.takeCells(q.flow.creditsForEdge()); err != nil {
			return wire.RDMAStep{}, err
		}
		q.depth = len(q.cells)
		q.QueuePair, err = q.flow.pinned.Open(s.conn.Local().Addr(), q.depth, false)
		for slot := 0; slot < q.depth && err == nil; slot++ {
			err = q.Receive(slot, q.cells[slot])
		}
		if err != nil {
			return wire.RDMAStep{}, err
		}
		return wire.RDMAStep{QueuePair: q.Address(), Credits: q.depth}, nil
	})
	supplier := s.hear()
	s.tell(func() (wire.RDMAStep, error) { return wire.RDMAStep{}, q.Connect(supplier.QueuePair) })
	s.hear()
}

func (q *queuePair) agreeAsSupplier(s *steps, patience time.Duration) {
	child := s.hear()
	s.tell(func() (_ wire.RDMAStep, err error) {
		q.depth = min(max(child.Credits, 1), rdma.MaxDepth)
		// The rules on where data may go hold for this way too.
		if mayServe := q.flow.MayServe; mayServe != nil && child.QueuePair.Ethernet {
			err = mayServe(netip.AddrFrom16(child.QueuePair.GID))
		}
		if err == nil {
			q.QueuePair, err = q.flow.pinned.Open(s.conn.Local().Addr(), q.depth, true)
		}
		if err != nil {
			return wire.RDMAStep{}, err
		}
		return wire.RDMAStep{QueuePair: q.Address()}, q.Connect(child.QueuePair)
	})
	s.hear()
	s.tell(func() (wire.RDMAStep, error) {
		q.sent = make(chan *buffer, q.depth)
		q.credits.Store(int64(q.depth - 1))
		q.SetDeadline(time.Now().Add(patience))
		defer q.SetDeadline(time.Time{})
		err := q.Send(0, wire.Frame{Kind: wire.Beat}, nil)
		if err == nil {
			_, err = q.Await()
		}
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = fmt.Errorf("nothing gets through to %s by RDMA; RoCE needs UDP port 4791, and one MTU along the way", s.edge.Name)
		}
		s.edge.rdmaFailed.Store(err != nil)
		return wire.RDMAStep{}, err
	})
}

// close gives back what the device was lent, which it no longer touches by then.
func (q *queuePair) close() {
	if q.QueuePair != nil {
		q.Close()
	}
	if q.cells != nil {
		q.flow.pinned.returnCells(q.cells)
	}
	for len(q.sent) > 0 {
		buf := <-q.sent
		buf.branch.release(buf)
	}
}

// noteNoRDMA keeps the first reason for the client.
func (f *Flow) noteNoRDMA(why error) {
	if why != nil && f.noRDMA.CompareAndSwap(nil, new(why.Error())) {
		f.Changed()
	}
}

// failRDMA has the edge's later attempts do without, unless this one was ending anyway.
func (a *attempt) failRDMA(err error) error {
	if err != nil && a.ctx.Err() == nil {
		a.rdmaFailed.Store(true)
		a.flow.noteNoRDMA(err)
	}
	return err
}
