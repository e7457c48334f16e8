package spool

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// UnknownSize is that of an upload whose client announced none.
const UnknownSize = -1

const (
	// windowSize is the least room that an upload gets, and the step by which one of unknown size grows.
	windowSize = 64 << 20
	// maxLead is how far a client may get ahead of the nodes.
	maxLead = 256 << 20
	// maxGaps bounds the memory, and keeps a range marker within a line.
	maxGaps = 4096
	// gapTimeout is how long a block beyond the window waits for those before it.
	gapTimeout = 10 * time.Minute
)

// ErrOffsets marks blocks that do not add up to one file.
var ErrOffsets = errors.New("the blocks do not make a file")

// Upload is one file on its way. Any goroutines may write it while one reads it.
type Upload struct {
	// Extent is that of the upload's first attempt.
	Extent
	spool    *Spool
	stem     string
	file     *os.File
	shift    int64 // from an offset as the client counts to one in the extent
	readable wake.Signal

	mu sync.Mutex
	// An upload that does not fit the spool becomes a window on the file: each
	// byte lies at its offset modulo the room, and there can be no restart.
	room             int64
	window           bool
	claimed, written spans.Set
	arrived, read    int64 // by this attempt
	firstArrival     time.Time
	moved            chan struct{} // closed when read rises or err is set
	unread           bool          // the reader has left
	finished         bool
	err              error
}

// Write stores bytes that no other call has brought. It waits while the reader is too far behind.
func (u *Upload) Write(ctx context.Context, data []byte, offset int64) error {
	if len(data) == 0 {
		return nil
	}
	offset += u.shift
	end := offset + int64(len(data))
	room, err := u.claim(ctx, offset, end)
	for at := offset; err == nil && at < end; {
		piece := data[at-offset:][:min(end-at, room-at%room)]
		if _, err = u.file.WriteAt(piece, at%room); err != nil {
			err = diskError(err)
		}
		at += int64(len(piece))
	}
	if err != nil {
		return err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.written.Add(offset, end)
	if u.arrived == 0 {
		u.firstArrival = time.Now()
	}
	u.arrived += end - offset
	u.readable.Fire()
	return nil
}

func (u *Upload) claim(ctx context.Context, offset, end int64) (room int64, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	switch {
	case u.Size != UnknownSize && end > u.Size:
		return 0, fmt.Errorf("%w: bytes %d to %d lie beyond the %d that ALLO announced", ErrOffsets, offset, end, u.Size)
	case offset < 0 || u.claimed.CountShared(spans.Of(offset, end)) > 0:
		return 0, fmt.Errorf("%w: bytes %d to %d overlap others", ErrOffsets, offset, end)
	case len(u.claimed) > maxGaps:
		return 0, fmt.Errorf("%w: they leave more than %d gaps", ErrOffsets, maxGaps)
	}
	if end > u.room && (u.window || !u.grow(end+windowSize)) {
		// Parallel streams wait at the window's edge, so an honest one is never far beyond it.
		if offset > u.inOrder()+max(u.room, windowSize)+maxLead {
			return 0, fmt.Errorf("%w: offset %d is too far ahead for the gateway's spool, while %d is missing", ErrOffsets, offset, u.inOrder())
		}
		if err := u.becomeWindow(); err != nil {
			return 0, err
		}
	}
	u.claimed.Add(offset, end)
	for u.err == nil && (end > u.read+u.room || !u.unread && u.inOrder() > u.read && u.arrived-u.read > maxLead) {
		if err := u.awaitReader(ctx); err != nil {
			return 0, err
		}
	}
	return u.room, u.err
}

// awaitReader lets go of the lock until the reader has moved.
func (u *Upload) awaitReader(ctx context.Context) error {
	moved, at := u.moved, u.read
	u.mu.Unlock()
	defer u.mu.Lock()
	select {
	case <-moved:
		return nil
	case <-time.After(gapTimeout):
		return fmt.Errorf("the upload has stood at offset %d for %s", at, gapTimeout)
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (u *Upload) grow(room int64) bool {
	reserved := u.spool.reserve(u.file, u.room, room)
	if reserved {
		u.room = room
	}
	return reserved
}

func (u *Upload) becomeWindow() error {
	if u.window {
		return nil
	}
	u.window, u.room = true, max(u.room, windowSize)
	return withdraw(u.stem)
}

// inOrder returns the offset of the first byte that is missing.
func (u *Upload) inOrder() int64 { return leading(u.written) }

// Arrived returns how many bytes this attempt has brought.
func (u *Upload) Arrived() int64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.arrived
}

// Finish follows the last Write, and lets the reader reach the end if no byte
// is missing. The file may fall short of its announced size only if mayBeShort.
func (u *Upload) Finish(mayBeShort bool) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	switch have := u.inOrder(); {
	case have < u.claimed.Count():
		return fmt.Errorf("%w: the bytes at offset %d are missing", ErrOffsets, have)
	case have < u.Size && !mayBeShort:
		return fmt.Errorf("%w: it ended after %d of the %d bytes that ALLO announced", ErrOffsets, have, u.Size)
	}
	u.finished = true
	u.readable.Fire()
	return nil
}

// fail makes every further Write and Read return the error.
func (u *Upload) fail(err error) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.err = err
	u.readable.Fire()
	u.wakeWriters()
	return err
}

func (u *Upload) wakeWriters() {
	close(u.moved)
	u.moved = make(chan struct{})
}
