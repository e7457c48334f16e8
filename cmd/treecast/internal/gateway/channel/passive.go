package channel

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// PortRange holds the passive ports, ends included. The zero value leaves them to the kernel.
type PortRange struct{ First, Last uint16 }

// Listen makes the channel passive, and returns its port.
func (c *Channel) Listen() (port uint16, err error) {
	c.Close()
	count := int(c.Ports.Last-c.Ports.First) + 1
	start := rand.IntN(count)
	for i := range count {
		port = c.Ports.First + uint16((start+i)%count)
		c.listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(c.Local, port)))
		if err == nil {
			return c.listener.Addr().(*net.TCPAddr).AddrPort().Port(), nil
		} else if !errors.Is(err, syscall.EADDRINUSE) {
			break
		}
	}
	return 0, fmt.Errorf("%w: no passive port is to be had: %w", ErrNoConnection, err)
}

// acceptor takes the expected peers' connections for one transfer, and turns others away.
type acceptor struct {
	arrivals chan *conn
	refusal  atomic.Pointer[error] // the latest
	stop     func()
}

func (c *Channel) accept(ctx context.Context) *acceptor {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	a := &acceptor{arrivals: make(chan *conn), stop: func() {
		cancel()
		_ = c.listener.SetDeadline(time.Now())
		running.Wait()
	}}
	_ = c.listener.SetDeadline(time.Time{})
	handshakes := make(chan struct{}, 2*MaxStreams)
	running.Go(func() {
		for {
			socket, err := c.listener.AcceptTCP()
			if err != nil {
				a.refusal.Store(&err)
				return
			}
			if err := c.admit(socket.RemoteAddr().(*net.TCPAddr).AddrPort().Addr()); err != nil {
				a.refusal.Store(&err)
				(&conn{socket: socket}).reset()
				continue
			}
			handshakes <- struct{}{}
			running.Go(func() {
				defer func() { <-handshakes }()
				ready, err := c.establish(ctx, socket, false)
				if err != nil {
					a.refusal.Store(&err)
					return
				}
				select {
				case a.arrivals <- ready:
				case <-ctx.Done():
					ready.reset()
				}
			})
		}
	})
	return a
}

// timedOut explains a wait for a connection that did not come.
func (a *acceptor) timedOut() error {
	if refusal := a.refusal.Load(); refusal != nil {
		return fmt.Errorf("%w: %w", ErrNoConnection, *refusal)
	}
	return fmt.Errorf("%w: nobody connected within %s", ErrNoConnection, connectTimeout)
}
