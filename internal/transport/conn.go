// Package transport makes mutually authenticated connections over TCP with
// TLS 1.3, over QUIC, or inside another connection.
package transport

import (
	"context"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Conn is a stream of bytes to a peer that has proved who it is. One goroutine
// may read while others write.
type Conn struct {
	net.Conn
	Peer cred.Identity
	// Chain is the certificates of a peer that dialled, to judge it again later.
	Chain []*x509.Certificate

	tcp     *socket    // nil unless directly over TCP
	quic    *quic.Conn // nil unless directly over QUIC
	release func()     // ends what carries the stream, at once

	readPatience, writePatience atomic.Int64

	writing sync.Mutex
	closing sync.Once
	closed  chan struct{}
}

func newConn(stream net.Conn, release func()) *Conn {
	return &Conn{Conn: stream, release: release, closed: make(chan struct{})}
}

// Pipe returns the two ends of a connection inside this process.
func Pipe() (*Conn, *Conn) {
	a, b := net.Pipe()
	return newConn(a, func() { _ = a.Close() }), newConn(b, func() { _ = b.Close() })
}

// SetPatience bounds how long each read may see no data, and each write may
// take. Zero lifts the bound, for a direction that a heartbeat watches.
func (c *Conn) SetPatience(read, write time.Duration) {
	c.readPatience.Store(int64(read))
	c.writePatience.Store(int64(write))
	_ = c.SetReadDeadline(deadline(read))
	_ = c.SetWriteDeadline(deadline(write))
}

func deadline(patience time.Duration) time.Time {
	if patience == 0 {
		return time.Time{}
	}
	return time.Now().Add(patience)
}

// oversleep is how late a timeout may fire before it says more about this
// process, which was stopped or starved, than about the peer.
const oversleep = 500 * time.Millisecond

func (c *Conn) Read(p []byte) (int, error) {
	for {
		patience := time.Duration(c.readPatience.Load())
		if patience == 0 {
			return c.Conn.Read(p)
		}
		due := time.Now().Add(patience)
		_ = c.SetReadDeadline(due)
		n, err := c.Conn.Read(p)
		if n > 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
		if time.Since(due) < oversleep {
			return 0, wire.Faultf(wire.Unreachable, "silent for %v: %w", patience.Round(100*time.Millisecond), ErrSilent)
		}
	}
}

// ErrSilent is the cause of a read that ran out of patience.
var ErrSilent = errors.New("timed out")

func (c *Conn) Write(p []byte) (int, error) {
	if err := c.WriteParts(p); err != nil {
		return 0, err
	}
	return len(p), nil
}

// WriteParts writes the parts as one unit, in as few system calls as it can.
func (c *Conn) WriteParts(parts ...[]byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	if patience := c.writePatience.Load(); patience > 0 {
		_ = c.SetWriteDeadline(deadline(time.Duration(patience)))
	}
	if c.tcp != nil && len(parts) > 1 {
		return c.tcp.writeThrough(c.Conn, parts)
	}
	return writeAll(c.Conn, parts)
}

func writeAll(w io.Writer, parts [][]byte) error {
	for _, part := range parts {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return nil
}

// Close ends the connection at once; data not yet delivered may be lost.
func (c *Conn) Close() error {
	c.closing.Do(func() {
		c.release()
		close(c.closed)
	})
	return nil
}

// Closed is closed once Close has been called.
func (c *Conn) Closed() <-chan struct{} { return c.closed }

// CloseWith closes the connection when ctx ends. The returned function closes
// it now.
func (c *Conn) CloseWith(ctx context.Context) func() {
	stop := context.AfterFunc(ctx, func() { _ = c.Close() })
	return func() {
		stop()
		_ = c.Close()
	}
}

// Finish closes the connection once the peer has, so that the last words
// written reach it. It gives up after a short time.
func (c *Conn) Finish() {
	c.SetPatience(0, 0)
	_ = c.SetReadDeadline(time.Now().Add(2 * time.Second))
	_, _ = io.CopyN(io.Discard, c, wire.MaxHello)
	_ = c.Close()
}

// Remote returns the peer's address, which is invalid for a pipe.
func (c *Conn) Remote() netip.AddrPort { return addrPort(c.RemoteAddr()) }

// Local returns this end's address, which is invalid for a pipe.
func (c *Conn) Local() netip.AddrPort { return addrPort(c.LocalAddr()) }

func addrPort(addr net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}

// Splice copies between two connections until either ends or is silent for the
// given time, and closes them.
func Splice(a, b *Conn, patience time.Duration) {
	var copies sync.WaitGroup
	for _, pair := range [][2]*Conn{{a, b}, {b, a}} {
		pair[1].SetPatience(patience, patience)
		copies.Go(func() {
			_, _ = io.CopyBuffer(pair[0], pair[1], make([]byte, 16<<10))
			_, _ = a.Close(), b.Close()
		})
	}
	copies.Wait()
}
