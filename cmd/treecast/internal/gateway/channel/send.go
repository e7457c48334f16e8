package channel

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"
)

// sendBlocks gives each block to whichever connection is free.
func (c *Channel) sendBlocks(ctx context.Context, produce Producer) (err error) {
	resetAll := func(conns []*conn) {
		for _, conn := range conns {
			conn.reset()
		}
	}
	defer func() {
		if err != nil {
			resetAll(c.idle)
			c.idle = nil
		}
	}()
	if err := c.dialStreams(ctx); err != nil {
		return err
	}
	conns := c.idle
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(ctx, func() { resetAll(conns) })()

	out := &blockWriter{ctx: ctx, full: make(chan []byte), spare: make(chan []byte, len(conns)+1)}
	var senders errgroup.Group
	for _, conn := range conns {
		senders.Go(func() error {
			for block := range out.full {
				if _, err := conn.Write(block); err != nil {
					cancel(broken(err))
					return context.Cause(ctx)
				}
				out.spare <- block
			}
			return nil
		})
	}
	if err = produce(ctx, out); err != nil {
		cancel(err)
	}
	close(out.full)
	if senders.Wait() != nil || err != nil {
		return context.Cause(ctx)
	}
	return endFile(conns)
}

// dialStreams adds to the idle connections until each stripe has its share.
func (c *Channel) dialStreams(ctx context.Context) error {
	each := max(1, min(c.Streams, MaxStreams/len(c.targets)))
	added := make([]*conn, each*len(c.targets)-min(len(c.idle), each*len(c.targets)))
	dialling, ctx := errgroup.WithContext(ctx)
	for i := range added {
		dialling.Go(func() (err error) {
			added[i], err = c.dial(ctx, i%len(c.targets))
			return err
		})
	}
	err := dialling.Wait()
	c.idle = append(c.idle, slices.DeleteFunc(added, func(conn *conn) bool { return conn == nil })...)
	return err
}

// endFile sends an EOD on every connection, and tells each stripe how many it gets.
func endFile(conns []*conn) error {
	var counts [MaxStreams]uint64
	for _, conn := range conns {
		counts[conn.stripe]++
	}
	for _, conn := range conns {
		end := header{flags: flagEOD, offset: counts[conn.stripe]}
		if end.offset > 0 {
			end.flags, counts[conn.stripe] = flagEOD|flagEOF, 0
		}
		if _, err := conn.Write(end.append(nil)); err != nil {
			return broken(err)
		}
	}
	return nil
}

// blockWriter cuts what it is given into blocks, in one buffer more than there are connections.
type blockWriter struct {
	ctx         context.Context
	full, spare chan []byte
}

func (w *blockWriter) WriteAt(p []byte, offset int64) (written int, err error) {
	for piece := range slices.Chunk(p, pieceSize) {
		var block []byte
		select {
		case block = <-w.spare:
		default:
		}
		block = header{count: uint64(len(piece)), offset: uint64(offset) + uint64(written)}.append(block[:0])
		select {
		case w.full <- append(block, piece...):
			written += len(piece)
		case <-w.ctx.Done():
			return written, context.Cause(w.ctx)
		}
	}
	return written, nil
}
