package channel

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// ErrBroken marks a connection that failed, or a peer that broke the rules, in mid-transfer.
var ErrBroken = errors.New("the data connection failed")

// ErrInterrupted is the cause for a context that the client has ended.
var ErrInterrupted = errors.New("the transfer was interrupted")

func broken(err error) error { return fmt.Errorf("%w: %w", ErrBroken, err) }

// pieceSize is how much moves at once, and the size of the blocks that are sent.
const pieceSize = 256 << 10

// Receive writes what the peer sends to the file: in mode E where each block
// says, from several goroutines, and in stream mode from start on. Nil means
// that the peer ended it properly. It calls connected for each connection that it reads.
func (c *Channel) Receive(ctx context.Context, file Sink, start int64, connected func()) error {
	if c.settings.Extended {
		return c.receiveBlocks(ctx, file, connected)
	}
	return c.stream(ctx, (*conn).abandon, func(conn *conn) error {
		connected()
		buf := make([]byte, pieceSize)
		for offset := start; ; {
			n, readErr := conn.Read(buf)
			if err := file.Write(ctx, buf[:n], offset); err != nil {
				return err
			}
			if offset += int64(n); errors.Is(readErr, io.EOF) {
				return nil
			} else if readErr != nil {
				return broken(readErr)
			}
		}
	})
}

// Sink takes a file's bytes at any offset, from several goroutines.
type Sink interface {
	Write(ctx context.Context, data []byte, offset int64) error
}

// Producer writes a file's bytes, in the order of their offsets.
type Producer func(ctx context.Context, out io.WriterAt) error

// Send sends what is produced, and marks its end only if the producer succeeds.
func (c *Channel) Send(ctx context.Context, produce Producer) error {
	if c.settings.Extended {
		return c.sendBlocks(ctx, produce)
	}
	return c.stream(ctx, (*conn).reset, func(conn *conn) error { return produce(ctx, streamWriter{conn}) })
}

type streamWriter struct{ conn *conn }

func (s streamWriter) WriteAt(p []byte, _ int64) (int, error) {
	n, err := s.conn.Write(p)
	if err != nil {
		err = broken(err)
	}
	return n, err
}

// stream runs a transfer on a connection of its own.
func (c *Channel) stream(ctx context.Context, fail func(*conn), transfer func(*conn) error) error {
	conn, err := c.connect(ctx)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { fail(conn) })()
	if err = transfer(conn); err != nil {
		fail(conn)
	} else {
		conn.close()
	}
	return err
}

func (c *Channel) connect(ctx context.Context) (*conn, error) {
	if c.listener == nil {
		return c.dial(ctx, 0)
	}
	acceptor := c.accept(ctx)
	defer acceptor.stop()
	select {
	case conn := <-acceptor.arrivals:
		return conn, nil
	case <-time.After(connectTimeout):
		return nil, acceptor.timedOut()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}
