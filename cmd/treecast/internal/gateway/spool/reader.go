package spool

import (
	"context"
	"io"
)

// Reader returns the upload's bytes in order as they come, and io.EOF only after Finish.
func (u *Upload) Reader(ctx context.Context) io.Reader { return reader{ctx, u} }

// ReaderLeft lets writers go on without it, so that what is on its way can still be kept.
func (u *Upload) ReaderLeft() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.unread = true
	u.wakeWriters()
}

type reader struct {
	ctx context.Context
	*Upload
}

func (r reader) Read(p []byte) (int, error) {
	for r.ctx.Err() == nil {
		r.mu.Lock()
		at, ready, room, finished, err := r.read, r.inOrder()-r.read, r.room, r.finished, r.err
		r.mu.Unlock()
		switch {
		case err != nil:
			return 0, err
		case ready > 0:
			return r.take(p[:min(int64(len(p)), ready, room-at%room)], at%room)
		case finished:
			return 0, io.EOF
		}
		_ = r.readable.Wait(r.ctx)
	}
	return 0, context.Cause(r.ctx)
}

func (r reader) take(p []byte, position int64) (int, error) {
	if _, err := r.file.ReadAt(p, position); err != nil {
		return 0, diskError(err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.read += int64(len(p))
	r.wakeWriters()
	return len(p), nil
}
