package transport

import (
	"container/list"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/treecast/treecast/internal/transport/wire"
)

// Listener accepts TCP and QUIC on one port number.
type Listener struct {
	tcp *net.TCPListener
	udp *net.UDPConn
}

// Listen binds addr. Port 0 picks one that is free for both transports.
func Listen(addr string) (*Listener, error) {
	for tries := 1; ; tries++ {
		tcp, err := net.Listen("tcp", addr)
		if err != nil {
			return nil, err
		}
		bound := tcp.Addr().(*net.TCPAddr)
		// The listener's own address may have lost the IPv6 zone.
		if asked, err := netip.ParseAddrPort(addr); err == nil {
			bound.Zone = asked.Addr().Zone()
		}
		udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: bound.IP, Port: bound.Port, Zone: bound.Zone})
		if err == nil {
			return &Listener{tcp: tcp.(*net.TCPListener), udp: udp}, nil
		}
		_ = tcp.Close()
		if !strings.HasSuffix(addr, ":0") || tries == 16 {
			return nil, err
		}
	}
}

// Addr returns the bound address.
func (l *Listener) Addr() netip.AddrPort { return addrPort(l.tcp.Addr()) }

// Close frees the port.
func (l *Listener) Close() { _, _ = l.tcp.Close(), l.udp.Close() }

// Service is what a Listener does with its peers.
type Service struct {
	Endpoint  *Endpoint
	Transport wire.Transport
	// HandshakeTime bounds each handshake, and MaxPending their number: one
	// more ends the oldest, so idle strangers cannot keep real peers out.
	HandshakeTime time.Duration
	MaxPending    int
	// ResetKey lets a restarted node end its former QUIC connections at once.
	ResetKey [32]byte
	// Handle owns each authenticated connection, in a goroutine of its own.
	Handle   func(*Conn)
	Rejected func(from net.Addr, err error)

	handlers sync.WaitGroup
	shaking  atomic.Int64

	mu      sync.Mutex
	pending list.List // of context.CancelFunc, oldest first
}

// Serve accepts peers until ctx ends, and returns when every Handle has.
func (l *Listener) Serve(ctx context.Context, s *Service) error {
	defer l.Close()
	if s.Transport == wire.TCP {
		_ = l.udp.Close()
	} else {
		// Past this rate, a peer must prove its address before it costs anything.
		unproven := rate.NewLimiter(200, 1000)
		carrier := &quic.Transport{
			Conn:                l.udp,
			StatelessResetKey:   (*quic.StatelessResetKey)(&s.ResetKey),
			VerifySourceAddress: func(net.Addr) bool { return !unproven.Allow() },
			ConnContext: func(session context.Context, peer *quic.ClientInfo) (context.Context, error) {
				return s.beginQUIC(ctx, session, peer)
			},
		}
		defer carrier.Close()
		config := quicConfig()
		config.HandshakeIdleTimeout = s.HandshakeTime
		sessions, err := carrier.Listen(s.Endpoint.acceptConfig(), config)
		if err != nil {
			return fmt.Errorf("listening for QUIC: %w", err)
		}
		s.handlers.Go(func() { s.acceptQUIC(ctx, sessions) })
	}
	if s.Transport == wire.QUIC {
		_ = l.tcp.Close()
	} else {
		s.handlers.Go(func() { s.acceptTCP(ctx, l.tcp) })
	}
	s.handlers.Wait()
	return nil
}

func (s *Service) acceptTCP(ctx context.Context, listener *net.TCPListener) {
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		carrier, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Most likely out of descriptors, which passes.
			s.Rejected(listener.Addr(), err)
			time.Sleep(50 * time.Millisecond)
			continue
		}
		s.start(ctx, carrier.RemoteAddr(), func(ctx context.Context) (*Conn, error) { return s.Endpoint.Admit(ctx, carrier) })
	}
}

// shaken is the key of a function that says that a QUIC handshake has ended.
type shaken struct{}

// beginQUIC bounds the handshakes that quic-go has under way, and reports those
// that fail. Accept sees neither.
func (s *Service) beginQUIC(ctx, session context.Context, peer *quic.ClientInfo) (context.Context, error) {
	if s.shaking.Add(1) > int64(s.MaxPending) {
		s.shaking.Add(-1)
		return nil, errors.New("too many handshakes")
	}
	ended := sync.OnceFunc(func() { s.shaking.Add(-1) })
	context.AfterFunc(session, func() {
		ended()
		if failure, ok := errors.AsType[*quic.TransportError](context.Cause(session)); ok && failure.ErrorCode.IsCryptoError() && ctx.Err() == nil {
			s.Rejected(peer.RemoteAddr, explain(failure))
		}
	})
	return context.WithValue(session, shaken{}, ended), nil
}

func (s *Service) acceptQUIC(ctx context.Context, sessions *quic.Listener) {
	for {
		session, err := sessions.Accept(ctx)
		if err != nil {
			return
		}
		session.Context().Value(shaken{}).(func())()
		s.start(ctx, session.RemoteAddr(), func(ctx context.Context) (*Conn, error) {
			stream, err := session.AcceptStream(ctx)
			if err != nil {
				_ = session.CloseWithError(0, "")
				return nil, Describe(err)
			}
			return s.Endpoint.admit(newQUICConn(session, stream, func() {}), session.ConnectionState().TLS)
		})
	}
}

func (s *Service) start(ctx context.Context, from net.Addr, handshake func(context.Context) (*Conn, error)) {
	ctx, cancel := context.WithTimeout(ctx, s.HandshakeTime)
	s.mu.Lock()
	if s.pending.Len() >= s.MaxPending {
		s.pending.Remove(s.pending.Front()).(context.CancelFunc)()
	}
	entry := s.pending.PushBack(cancel)
	s.mu.Unlock()

	s.handlers.Go(func() {
		conn, err := handshake(ctx)
		cancel()
		s.mu.Lock()
		s.pending.Remove(entry)
		s.mu.Unlock()
		if err != nil {
			s.Rejected(from, err)
			return
		}
		s.Handle(conn)
	})
}
