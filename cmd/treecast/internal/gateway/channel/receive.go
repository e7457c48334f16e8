package channel

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// receiver gathers one file in mode E. The sender says only at the end how many
// connections it has used, so new ones are accepted until then.
type receiver struct {
	writing   context.Context // outlasts the transfer's, for drain
	file      Sink
	connected func()
	acceptor  *acceptor
	results   chan result
	reading   map[*conn]bool
	finished  []*conn // have sent their EOD, and stay open

	eods, expected int
}

type result struct {
	conn *conn
	end  ending
	err  error
}

func (c *Channel) receiveBlocks(ctx context.Context, file Sink, connected func()) error {
	writing, cancel := context.WithCancel(context.WithoutCancel(ctx))
	r := &receiver{writing: writing, file: file, connected: connected, acceptor: c.accept(ctx), results: make(chan result), reading: map[*conn]bool{}}
	for _, conn := range c.idle {
		r.read(conn)
	}
	err := r.gather(ctx)
	r.acceptor.stop()
	if errors.Is(err, ErrBroken) || errors.Is(err, ErrInterrupted) {
		r.drain()
	}
	cancel()
	for conn := range r.reading {
		conn.abandon()
	}
	for range r.reading {
		// A connection that the sender did not count may have been writing to the file.
		if late := <-r.results; err == nil && late.end.used {
			err = broken(errUncounted)
		}
	}
	if c.idle = r.finished; err != nil {
		c.dropIdle()
	}
	return err
}

var errUncounted = errors.New("more connections carried data than the sender counts")

func (r *receiver) read(conn *conn) {
	r.connected()
	r.reading[conn] = true
	go func() {
		end, err := readBlocks(r.writing, conn, r.file)
		r.results <- result{conn, end, err}
	}()
}

func (r *receiver) gather(ctx context.Context) error {
	for r.expected == 0 || r.eods < r.expected {
		var nobody <-chan time.Time
		if len(r.reading) == 0 {
			nobody = time.After(connectTimeout)
		}
		select {
		case conn := <-r.acceptor.arrivals:
			if r.read(conn); len(r.reading)+r.eods > MaxStreams {
				return broken(fmt.Errorf("the sender opened more than %d connections", MaxStreams))
			}
		case result := <-r.results:
			if err := r.note(result); err != nil {
				return err
			}
		case <-nobody:
			return r.acceptor.timedOut()
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	if r.eods > r.expected {
		return broken(errUncounted)
	}
	return nil
}

// drain reads what is still in the sockets' buffers, since a client that restarts counts it as sent.
func (r *receiver) drain() {
	for timeout := time.After(drainTimeout); len(r.reading) > 0; {
		select {
		case result := <-r.results:
			_ = r.note(result)
		case <-timeout:
			return
		}
	}
}

func (r *receiver) note(result result) error {
	delete(r.reading, result.conn)
	switch {
	case result.err != nil:
		result.conn.abandon()
	case result.end.closing:
		result.conn.close()
	default:
		r.finished = append(r.finished, result.conn)
	}
	if result.end.eod {
		r.eods++
	}
	if told := result.end.expected; told != 0 && r.expected != 0 {
		return broken(errTwoEnds)
	} else if told != 0 {
		r.expected = told
	}
	return result.err
}
