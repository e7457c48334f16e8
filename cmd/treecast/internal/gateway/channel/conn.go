package channel

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"time"
)

// conn is a data connection, on which every wait has a deadline.
type conn struct {
	socket    *net.TCPConn
	data      net.Conn // the socket, or TLS on it
	stripe    int      // which target was dialled
	abandoned atomic.Bool
}

func (c *conn) Read(p []byte) (int, error) {
	_ = c.socket.SetReadDeadline(time.Now().Add(stallTimeout))
	if c.abandoned.Load() {
		return 0, net.ErrClosed
	}
	return c.data.Read(p)
}

func (c *conn) Write(p []byte) (int, error) {
	_ = c.socket.SetWriteDeadline(time.Now().Add(stallTimeout))
	return c.data.Write(p)
}

func (c *conn) close() { _ = c.socket.Close() }

// reset ends the connection in a way that no peer can take for the end of a file.
func (c *conn) reset() {
	_ = c.socket.SetLinger(0)
	c.close()
}

// abandon ends reading at once, and resets the connection a little later. A sender
// that saw the reset first would report that, and not the reply that says why.
func (c *conn) abandon() {
	if !c.abandoned.Swap(true) {
		_ = c.socket.SetReadDeadline(time.Now())
		time.AfterFunc(replyHeadStart, c.reset)
	}
}

// establish readies a new socket, or closes it.
func (c *Channel) establish(ctx context.Context, socket *net.TCPConn, dialled bool) (*conn, error) {
	ready := &conn{socket: socket, data: socket}
	if c.Buffer > 0 {
		_ = socket.SetReadBuffer(c.Buffer)
		_ = socket.SetWriteBuffer(c.Buffer)
	}
	if c.settings.Auth == nil {
		return ready, nil
	}
	defer context.AfterFunc(ctx, ready.reset)()
	_ = socket.SetDeadline(time.Now().Add(connectTimeout))
	var err error
	if ready.data, err = c.settings.Auth.Authenticate(socket, dialled, c.settings.Private); err != nil {
		ready.reset()
		return nil, fmt.Errorf("authentication with %s failed: %w", socket.RemoteAddr(), err)
	}
	return ready, nil
}

func (c *Channel) dial(ctx context.Context, stripe int) (_ *conn, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%w: %w", ErrNoConnection, err)
		}
	}()
	target := c.targets[stripe]
	if err := c.admit(target.Addr()); err != nil { // authentication may have been turned off since PORT
		return nil, err
	}
	dialer := net.Dialer{Timeout: connectTimeout}
	// A peer that checks addresses expects the one that the client knows.
	if c.Local.Is4() == target.Addr().Is4() && c.Local.IsLoopback() == target.Addr().IsLoopback() {
		dialer.LocalAddr = &net.TCPAddr{IP: c.Local.AsSlice(), Zone: c.Local.Zone()}
	}
	socket, err := dialer.DialContext(ctx, "tcp", target.String())
	if err != nil {
		return nil, err
	}
	ready, err := c.establish(ctx, socket.(*net.TCPConn), true)
	if err == nil {
		ready.stripe = stripe
	}
	return ready, err
}
