package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/treecast/treecast/internal/cred"
)

// quicWindow is the most that one connection may have in flight. An edge that
// needs more opens more connections.
const quicWindow = 8 << 20

// Each Conn is a QUIC connection with one stream, so that an edge's streams
// each have a congestion window, as they do over TCP.
func quicConfig() *quic.Config {
	return &quic.Config{
		HandshakeIdleTimeout:           HandshakeTime,
		MaxIdleTimeout:                 30 * time.Second,
		KeepAlivePeriod:                5 * time.Second,
		InitialPacketSize:              1200, // fits an MTU of 1,280 with IPv6
		MaxIncomingStreams:             1,
		MaxIncomingUniStreams:          -1,
		MaxStreamReceiveWindow:         quicWindow,
		MaxConnectionReceiveWindow:     quicWindow,
		InitialConnectionReceiveWindow: 512 << 10,
	}
}

// quicStream makes a stream a net.Conn.
type quicStream struct {
	*quic.Stream
	conn *quic.Conn
}

func (s quicStream) LocalAddr() net.Addr  { return s.conn.LocalAddr() }
func (s quicStream) RemoteAddr() net.Addr { return s.conn.RemoteAddr() }

func newQUICConn(session *quic.Conn, stream *quic.Stream, after func()) *Conn {
	conn := newConn(quicStream{stream, session}, func() {
		_ = session.CloseWithError(0, "")
		after()
	})
	conn.quic = session
	return conn
}

// dialQUIC tries the name's addresses in turn, sharing the time among them.
func (e *Endpoint) dialQUIC(ctx context.Context, addr string, d Dialing) (net.Conn, error) {
	host, portText, err := net.SplitHostPort(addr)
	if err != nil {
		return nil, err
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return nil, err
	}
	lookup, cancel := context.WithTimeout(ctx, d.ConnectTime)
	ips, err := e.Resolver.LookupNetIP(lookup, "ip", host)
	cancel()
	for _, ip := range ips {
		ip = ip.Unmap()
		if d.Allow != nil {
			if err = d.Allow(ip); err != nil {
				continue
			}
		}
		var conn *Conn
		if conn, err = e.handshakeQUIC(ctx, netip.AddrPortFrom(ip, uint16(port)), d.ConnectTime/time.Duration(len(ips))); err == nil {
			return conn, nil
		}
	}
	return nil, err
}

func (e *Endpoint) handshakeQUIC(ctx context.Context, target netip.AddrPort, limit time.Duration) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	ctx, refused := context.WithCancelCause(ctx)
	defer refused(nil)
	remote := net.UDPAddrFromAddrPort(target)
	local, stop, err := knock(remote, refused)
	if err != nil {
		return nil, err
	}
	defer stop()
	udp, err := net.ListenUDP("udp", local)
	if err != nil {
		return nil, err
	}
	carrier := &quic.Transport{Conn: udp}
	release := func() { _, _ = carrier.Close(), udp.Close() }

	var peer cred.Identity
	session, err := carrier.Dial(ctx, remote, e.dialConfig(&peer), quicConfig())
	if err != nil {
		release()
		return nil, err
	}
	stream, err := session.OpenStream()
	if err != nil {
		err = errors.Join(err, session.CloseWithError(0, ""))
		release()
		return nil, err
	}
	conn := newQUICConn(session, stream, release)
	conn.Peer = peer
	return conn, nil
}

// knock sends one byte from a connected socket, which unlike quic-go's hears
// that a port is closed. It calls refused if so, and returns the address that
// the kernel sends from.
func knock(remote *net.UDPAddr, refused func(error)) (local *net.UDPAddr, stop func(), err error) {
	conn, err := net.DialUDP("udp", nil, remote)
	if err != nil {
		return nil, nil, err
	}
	var listening sync.WaitGroup
	listening.Go(func() {
		one := make([]byte, 1)
		_, _ = conn.Write(one)
		if _, err := conn.Read(one); errors.Is(err, syscall.ECONNREFUSED) {
			refused(err)
		}
	})
	bound := conn.LocalAddr().(*net.UDPAddr)
	return &net.UDPAddr{IP: bound.IP, Zone: bound.Zone}, func() {
		_ = conn.Close()
		listening.Wait()
	}, nil
}
