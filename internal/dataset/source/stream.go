package source

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	streamBlockSize = 128 << 10
	// streamWindow is how much of a stream is kept for nodes that lack it.
	streamWindow = 64 << 20
)

var errGone = errors.New("the stream has moved on")

// Feeder is a Source whose blocks appear over time.
type Feeder interface {
	Source
	// Feed calls offer with the number of blocks so far, and returns the final size.
	Feed(ctx context.Context, offer func(blocks int64)) (size int64, err error)
	// Release frees the blocks below floor.
	Release(floor int64)
}

// Stream is a Feeder that reads one file of unknown length.
type Stream struct {
	description
	// OnClose, if set, ends the reader.
	OnClose func()

	reader io.Reader
	room   wake.Signal // the floor rose

	mu     sync.RWMutex
	floor  int64
	window [][]byte // the blocks from floor on
	spare  [][]byte
}

// NewStream returns a source that gives the reader's bytes the name.
func NewStream(name string, reader io.Reader, blockSize int) *Stream {
	return &Stream{description: describeEndless(name, cmp.Or(blockSize, streamBlockSize), nil, false), reader: reader, room: wake.NewSignal()}
}

// AdjustMode applies the options for modes, before the stream is used.
func (s *Stream) AdjustMode(spec wire.Source) error {
	chmod, err := dataset.ParseChmod(spec.Chmod)
	s.description = describeEndless(s.offer.Name, s.offer.Header.BlockSize, chmod, spec.NoPerms)
	return err
}

// Feed implements Feeder.
func (s *Stream) Feed(ctx context.Context, offer func(blocks int64)) (int64, error) {
	type result struct {
		n   int
		err error
	}
	// A Read cannot be interrupted, so this one goroutine may outlive Feed: it
	// ends when the Read that it is in returns.
	buffers, results := make(chan []byte, 1), make(chan result, 1)
	defer close(buffers)
	go func() {
		for buf := range buffers {
			n, err := fill(s.reader, buf)
			results <- result{n, err}
		}
	}()

	for blocks, size := int64(0), int64(0); ; {
		buf, err := s.awaitRoom(ctx)
		if err != nil {
			return 0, err
		}
		buffers <- buf
		var read result
		select {
		case read = <-results:
		case <-ctx.Done():
			return 0, ctx.Err()
		}
		if read.err != nil && !errors.Is(read.err, errEnded) {
			return 0, wire.Faultf(wire.Disk, "cannot read the source: %w", read.err)
		}
		if read.n > 0 {
			s.mu.Lock()
			s.window = append(s.window, buf[:read.n])
			s.mu.Unlock()
			blocks, size = blocks+1, size+int64(read.n)
			offer(blocks)
		}
		if read.err != nil {
			return size, nil
		}
	}
}

var errEnded = errors.New("end of the stream")

// fill differs from io.ReadFull in not mistaking a reader's own
// io.ErrUnexpectedEOF, as from a truncated archive, for a clean end.
func fill(r io.Reader, buf []byte) (n int, err error) {
	for n < len(buf) && err == nil {
		var more int
		more, err = r.Read(buf[n:])
		n += more
	}
	if err == io.EOF { // only the bare value marks a clean end
		err = errEnded
	}
	return n, err
}

func (s *Stream) awaitRoom(ctx context.Context) ([]byte, error) {
	size := s.offer.Header.BlockSize
	for {
		s.mu.Lock()
		var buf []byte
		if last := len(s.spare) - 1; last >= 0 {
			buf, s.spare = s.spare[last][:size], s.spare[:last]
		} else if len(s.window) < streamWindow/size {
			buf = make([]byte, size)
		}
		s.mu.Unlock()
		if buf != nil {
			return buf, nil
		}
		if err := s.room.Wait(ctx); err != nil {
			return nil, err
		}
	}
}

// Release implements Feeder.
func (s *Stream) Release(floor int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := max(0, min(floor-s.floor, int64(len(s.window))))
	s.spare = append(s.spare, s.window[:n]...)
	s.window = s.window[n:]
	s.floor += n
	s.room.Fire()
}

// ReadBlocks implements Source.
func (s *Stream) ReadBlocks(first int64, bufs [][]byte, _ *iodepth.Depth) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if first < s.floor || first+int64(len(bufs)) > s.floor+int64(len(s.window)) {
		return errGone
	}
	for i, buf := range bufs {
		bufs[i] = buf[:copy(buf, s.window[first-s.floor+int64(i)])]
	}
	return nil
}

func (*Stream) Contiguous(int64) int64 { return 1 }
func (*Stream) Changed(int64)          {}
func (*Stream) Omitted() wire.Omitted  { return wire.Omitted{} }

// Close implements Source.
func (s *Stream) Close() {
	if s.OnClose != nil {
		s.OnClose()
	}
}
