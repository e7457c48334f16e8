//go:build linux

package main

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/test/lab"
)

type baselineKey struct {
	run  int
	rate lab.Rate
	size int64
}

// oneCopy is the unit: the time of one plain TCP copy of the course's bytes
// over its healthy links. Each run takes its own.
func (t *trial) oneCopy(ctx context.Context, c course) (time.Duration, error) {
	size := c.content.bytes()
	return t.baselines.get(baselineKey{t.run, c.rate, size}, func() (time.Duration, error) {
		return t.timeCopy(ctx, flat(1, c.rate, oneFile(size)), tcpCopy{streams: 1})
	})
}

func (t *trial) timeCopy(ctx context.Context, c course, how tcpCopy) (elapsed time.Duration, err error) {
	err = t.on(ctx, c, func(b *bed) error {
		start := time.Now()
		if err := how.run(ctx, b, b.nodes[0]); err != nil {
			return err
		}
		elapsed = time.Since(start)
		return b.compare(ctx, b.nodes[:1])
	})
	return elapsed, err
}

// tcpCopy moves a file with sendfile and splice, an equal part on each stream.
type tcpCopy struct {
	streams    int
	congestion string // empty for the kernel's default
}

func (c tcpCopy) run(ctx context.Context, b *bed, to *lab.Host) error {
	ctx, cancel := context.WithTimeoutCause(ctx, hangLimit, errTooSlow)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	for i := range int64(c.streams) {
		first, end := b.data.size*i/int64(c.streams), b.data.size*(i+1)/int64(c.streams)
		group.Go(func() error { return c.stream(ctx, b, to, first, end-first) })
	}
	return group.Wait()
}

func (c tcpCopy) stream(ctx context.Context, b *bed, to *lab.Host, offset, length int64) error {
	listener, err := to.Listen(0)
	if err != nil {
		return err
	}
	defer listener.Close()
	group, ctx := errgroup.WithContext(ctx)
	defer context.AfterFunc(ctx, func() { listener.Close() })()

	group.Go(func() error {
		conn, err := listener.AcceptTCP()
		if err != nil {
			return err
		}
		return withFile(ctx, conn, b.data.at(to), os.O_WRONLY|os.O_CREATE, offset, func(file *os.File) (int64, error) {
			return io.CopyN(file, conn, length)
		})
	})
	group.Go(func() error {
		conn, err := b.src.Dial(ctx, net.Dialer{Control: c.setCongestion}, listener.Addr().(*net.TCPAddr).AddrPort())
		if err != nil {
			return err
		}
		return withFile(ctx, conn, b.data.path, os.O_RDONLY, offset, func(file *os.File) (int64, error) {
			return io.CopyN(conn, file, length)
		})
	})
	return group.Wait()
}

// withFile runs one end of a stream, and closes the connection afterwards or when ctx ends.
func withFile(ctx context.Context, conn net.Conn, path string, flags int, offset int64, move func(*os.File) (int64, error)) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	file, err := os.OpenFile(path, flags, 0o644)
	if err != nil {
		return err
	}
	if _, err = file.Seek(offset, io.SeekStart); err == nil {
		_, err = move(file)
	}
	return errors.Join(err, file.Close())
}

func (c tcpCopy) setCongestion(_, _ string, raw syscall.RawConn) error {
	if c.congestion == "" {
		return nil
	}
	var setErr error
	err := raw.Control(func(fd uintptr) {
		setErr = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, c.congestion)
	})
	return errors.Join(err, setErr)
}
