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
	acceptor *acceptor
	results  chan result
	reading  map[*conn]bool
	finished []*conn // have sent their EOD, and stay open

	eods, expected int
}

type result struct {
	conn *conn
	end  ending
	err  error
}

func (c *Channel) receiveBlocks(ctx context.Context, file Sink) error {
	ctx, cancel := context.WithCancel(ctx)
	r := &receiver{acceptor: c.accept(ctx), results: make(chan result), reading: map[*conn]bool{}}
	for _, conn := range c.idle {
		r.read(ctx, conn, file)
	}
	err := r.gather(ctx, file)
	cancel()
	r.acceptor.stop()
	for conn := range r.reading {
		conn.reset()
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

func (r *receiver) read(ctx context.Context, conn *conn, file Sink) {
	r.reading[conn] = true
	go func() {
		end, err := readBlocks(ctx, conn, file)
		r.results <- result{conn, end, err}
	}()
}

func (r *receiver) gather(ctx context.Context, file Sink) error {
	for r.expected == 0 || r.eods < r.expected {
		var nobody <-chan time.Time
		if len(r.reading) == 0 {
			nobody = time.After(connectTimeout)
		}
		select {
		case conn := <-r.acceptor.arrivals:
			if r.read(ctx, conn, file); len(r.reading)+r.eods > MaxStreams {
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

func (r *receiver) note(result result) error {
	delete(r.reading, result.conn)
	if result.err != nil || result.end.closing {
		result.conn.close()
	} else {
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
