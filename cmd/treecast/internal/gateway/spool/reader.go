package spool

import (
	"context"
	"io"
	"time"
)

// Reader returns the upload's bytes in order as they come, and io.EOF only after Finish.
func (u *Upload) Reader(ctx context.Context) io.Reader { return &reader{Upload: u, ctx: ctx} }

// ReaderLeft lets writers go on without it, so that what is on its way can still be kept.
func (u *Upload) ReaderLeft() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.unread = true
	u.wakeWriters()
}

type reader struct {
	*Upload
	ctx   context.Context
	pacer pacer
}

func (r *reader) Read(p []byte) (int, error) {
	for r.ctx.Err() == nil {
		r.mu.Lock()
		now, position, finished, err := time.Now(), r.read%max(1, r.room), r.finished, r.err
		ready := min(int64(len(p)), r.inOrder()-r.read, r.room-position)
		pace := supply{backlog: r.written.Count() - r.read, arrived: r.arrived, elapsed: now.Sub(r.firstArrival)}
		r.mu.Unlock()
		var due <-chan time.Time
		switch {
		case err != nil:
			return 0, err
		case ready > 0:
			wait := r.pacer.admit(now, ready, pace)
			if wait <= 0 || finished {
				return r.take(p[:ready], position)
			}
			due = time.After(wait)
		case len(p) == 0:
			return 0, nil
		case finished:
			return 0, io.EOF
		}
		select {
		case <-due:
		case <-r.readable:
		case <-r.ctx.Done():
		}
	}
	return 0, context.Cause(r.ctx)
}

func (r *reader) take(p []byte, position int64) (int, error) {
	if _, err := r.file.ReadAt(p, position); err != nil {
		return 0, diskError(err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.read += int64(len(p))
	r.wakeWriters()
	return len(p), nil
}
