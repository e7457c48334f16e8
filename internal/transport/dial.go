package transport

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// The preferred transport tries alone for its head start. TCP connects in one round
	// trip between kernels, but QUIC needs a whole handshake, which a busy host is slow to make.
	headStart, quicHeadStart = 300 * time.Millisecond, 3 * time.Second
	// defaultConnectTime allows for three lost packets.
	defaultConnectTime = 5 * time.Second
)

// ErrBusy is the error when a node is too slow to shake hands.
var ErrBusy = wire.Faultf(wire.Unreachable, "it is there, but too busy or stopped, and does not answer")

// Dialing holds the choices for one connection.
type Dialing struct {
	Transport  wire.Transport
	PreferQUIC bool
	// ConnectTime bounds the wait for the first sign of life.
	ConnectTime time.Duration
	// Allow, if set, vets each address before a packet goes to it.
	Allow func(netip.Addr) error
}

// Dial connects to the node at addr. With no transport chosen, the preferred
// one has a head start and the first to answer wins.
func (e *Endpoint) Dial(ctx context.Context, addr string, d Dialing) (*Conn, error) {
	d.ConnectTime = cmp.Or(d.ConnectTime, defaultConnectTime)
	sockets := make(chan syscall.RawConn, 1)
	tcp := func(ctx context.Context) (net.Conn, error) { return e.dialTCP(ctx, addr, d, sockets) }
	quic := func(ctx context.Context) (net.Conn, error) { return e.dialQUIC(ctx, addr, d) }
	var detour attempt
	if e.Detour != nil {
		detour = e.Detour(addr)
	}

	var carrier net.Conn
	var err error
	switch {
	case detour != nil:
		carrier, err = detour(ctx)
	case d.Transport == wire.TCP:
		carrier, err = tcp(ctx)
	case d.Transport == wire.QUIC:
		// QUIC's first sign of life is a whole handshake.
		d.ConnectTime *= 2
		carrier, err = quic(ctx)
	case d.PreferQUIC:
		carrier, err = race(ctx, quic, tcp, func(quicEnded <-chan struct{}) { awaitHeadStart(quicHeadStart, quicEnded) })
	default:
		carrier, err = race(ctx, tcp, quic, tcpHeadStart(sockets))
	}
	if err != nil {
		return nil, explain(err)
	}
	if conn, ok := carrier.(*Conn); ok {
		return conn, nil
	}
	conn, err := e.Secure(ctx, carrier)
	if !errors.Is(err, ErrSilent) || detour != nil {
		return conn, err
	}
	if d.Transport == wire.Auto {
		// Some firewalls let TCP connect and then drop what follows.
		if carrier, quicErr := quic(ctx); quicErr == nil {
			return carrier.(*Conn), nil
		}
	}
	return nil, ErrBusy
}

// Call dials and greets.
func (e *Endpoint) Call(ctx context.Context, addr string, d Dialing, hello wire.Hello) (*Conn, *wire.Welcome, error) {
	conn, err := e.Dial(ctx, addr, d)
	if err != nil {
		return nil, nil, err
	}
	welcome, err := conn.Greet(ctx, hello)
	if err != nil {
		return nil, nil, err
	}
	return conn, welcome, nil
}

type attempt = func(context.Context) (net.Conn, error)

// race starts second when alone returns, which is when first has failed or has
// had its head start. It returns the first connection made, or else the more telling error.
func race(ctx context.Context, first, second attempt, alone func(firstEnded <-chan struct{})) (net.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var (
		won       sync.Once
		winner    net.Conn
		secondErr error
	)
	run := func(try attempt) error {
		conn, err := try(ctx)
		if err == nil {
			won.Do(func() { winner = conn })
			if winner != conn {
				_ = conn.Close()
			}
			cancel()
		}
		return err
	}

	firstEnded, secondEnded := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(secondEnded)
		alone(firstEnded)
		if secondErr = ctx.Err(); secondErr == nil {
			secondErr = run(second)
		}
	}()
	began := time.Now()
	firstErr := run(first)
	if _, unknown := errors.AsType[*net.DNSError](firstErr); unknown {
		cancel()
	} else if errors.Is(firstErr, syscall.ECONNREFUSED) {
		// The host is up and the round trip known, and a closed UDP port may say nothing.
		giveUp := time.AfterFunc(headStart+4*time.Since(began), cancel)
		defer giveUp.Stop()
	}
	close(firstEnded)
	<-secondEnded

	if winner != nil {
		return winner, nil
	}
	if !errors.Is(explain(secondErr), wire.Unreachable) {
		return nil, secondErr
	}
	return nil, firstErr
}

// awaitHeadStart returns when the first attempt has ended or had its time.
func awaitHeadStart(length time.Duration, firstEnded <-chan struct{}) {
	select {
	case <-time.After(length):
	case <-firstEnded:
	}
}
