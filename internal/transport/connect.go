package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// dialTCP offers its first socket on the channel. A process that is starved or
// suspended can run out of time by its own fault, and then tries again.
func (e *Endpoint) dialTCP(ctx context.Context, addr string, d Dialing, sockets chan<- syscall.RawConn) (net.Conn, error) {
	const maxTries = 3
	for try := 1; ; try++ {
		conn, unanswered, err := e.connect(ctx, addr, d, sockets)
		_, unknown := errors.AsType[*net.DNSError](err)
		timeout, ok := errors.AsType[net.Error](err)
		if !ok || !timeout.Timeout() || unknown || unanswered || ctx.Err() != nil || try == maxTries {
			return conn, err
		}
	}
}

// connect also reports whether the kernel was waiting for the host when half the time had passed.
func (e *Endpoint) connect(ctx context.Context, addr string, d Dialing, sockets chan<- syscall.RawConn) (_ net.Conn, unanswered bool, _ error) {
	var (
		mu      sync.Mutex
		opened  []syscall.RawConn
		waiting atomic.Bool
	)
	defer time.AfterFunc(d.ConnectTime/2, func() {
		mu.Lock()
		defer mu.Unlock()
		waiting.Store(slices.ContainsFunc(opened, func(raw syscall.RawConn) bool { return stateOf(raw) == connecting }))
	}).Stop()

	dialer := net.Dialer{Timeout: d.ConnectTime, Resolver: e.Resolver, Control: func(_, address string, raw syscall.RawConn) error {
		select {
		case sockets <- raw:
		default:
		}
		target, err := netip.ParseAddrPort(address)
		if err == nil && d.Allow != nil {
			err = d.Allow(target.Addr())
		}
		mu.Lock()
		defer mu.Unlock()
		opened = append(opened, raw)
		return err
	}}
	conn, err := dialer.DialContext(ctx, "tcp", addr)
	return conn, waiting.Load(), err
}

// socketState is the kernel's view. A busy process may not yet have noticed that it is connected.
type socketState int

const (
	closed socketState = iota
	connecting
	connected
)

func stateOf(raw syscall.RawConn) (state socketState) {
	_ = raw.Control(func(fd uintptr) {
		state = connecting
		if _, err := syscall.Getpeername(int(fd)); err == nil {
			state = connected
		}
	})
	return state
}

// tcpHeadStart lasts until the attempt ends if the socket has connected, since
// QUIC would only add to the load of a process that is slow to notice.
func tcpHeadStart(sockets <-chan syscall.RawConn) func(firstEnded <-chan struct{}) {
	return func(firstEnded <-chan struct{}) {
		select {
		case raw := <-sockets:
			awaitHeadStart(headStart, firstEnded)
			if stateOf(raw) == connected {
				<-firstEnded
			}
		case <-firstEnded:
		}
	}
}
