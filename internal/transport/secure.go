package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"strings"
	"syscall"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport/wire"
)

// protocolName is the ALPN name. Versions are settled later, in the Hello.
const protocolName = "treecast"

// HandshakeTime bounds a handshake and the greeting after it.
const HandshakeTime = 10 * time.Second

// Endpoint is one process's means of making connections.
type Endpoint struct {
	// Credential returns the credential in force, which a reload may replace.
	Credential func() *cred.Credential
	// Resolver looks up host names; nil is the system's.
	Resolver *net.Resolver
	// Detour, if it returns a function, reaches addr in place of the network.
	Detour func(addr string) func(context.Context) (net.Conn, error)
}

func (e *Endpoint) baseConfig() *tls.Config {
	return &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		NextProtos:                  []string{protocolName},
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
	}
}

// dialConfig accepts only a node of the cluster, and stores its identity in peer.
func (e *Endpoint) dialConfig(peer *cred.Identity) *tls.Config {
	own := e.Credential()
	config := e.baseConfig()
	config.ServerName = protocolName
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		return own.Certificate(), nil
	}
	// The standard check wants host names in certificates. Ours checks the
	// chain, the dates, revocation and the role.
	config.InsecureSkipVerify = true
	config.VerifyConnection = func(state tls.ConnectionState) (err error) {
		if state.NegotiatedProtocol != protocolName {
			return errStranger
		}
		if *peer, err = own.Verify(state.PeerCertificates, time.Now()); err != nil {
			return wire.Faultf(wire.Credential, "refused the node's credential: %w", err)
		}
		if peer.Role != cred.Node {
			return wire.Faultf(wire.Credential, "the peer serves with the %s credential %q, not a node's", peer.Role, peer.Name)
		}
		return nil
	}
	return config
}

// acceptConfig makes the peer prove that it holds a certificate's key. The
// certificate is judged by admit, straight after the handshake, because a TLS
// alert could not tell the peer why it was refused.
func (e *Endpoint) acceptConfig() *tls.Config {
	config := e.baseConfig()
	config.ClientAuth = tls.RequireAnyClientCert
	config.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		return e.Credential().Certificate(), nil
	}
	return config
}

// admit returns conn if the peer belongs to the cluster. Otherwise it tells
// the peer why not, having read nothing from it, and closes conn.
func (e *Endpoint) admit(conn *Conn, state tls.ConnectionState) (*Conn, error) {
	if state.NegotiatedProtocol != protocolName {
		_ = conn.Close()
		return nil, errStranger
	}
	peer, err := e.Credential().Verify(state.PeerCertificates, time.Now())
	if err != nil {
		fault := wire.FaultOf(err, wire.Credential)
		conn.Refuse(fault)
		return nil, fault
	}
	conn.Peer, conn.Chain = peer, state.PeerCertificates
	return conn, nil
}

// wrap puts TLS on top of carrier, without the handshake.
func wrap(carrier net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, config *tls.Config) (*Conn, *tls.Conn) {
	var tcp *socket
	if direct, ok := carrier.(*net.TCPConn); ok {
		tcp = &socket{TCPConn: direct}
		carrier = tcp
	}
	secured := side(carrier, config)
	conn := newConn(secured, func() { _ = carrier.Close() })
	conn.tcp = tcp
	return conn, secured
}

// Secure shakes hands with the node at the far end of carrier, which it then owns.
func (e *Endpoint) Secure(ctx context.Context, carrier net.Conn) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, HandshakeTime)
	defer cancel()
	var peer cred.Identity
	conn, secured := wrap(lend(carrier), tls.Client, e.dialConfig(&peer))
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, explain(err)
	}
	conn.Peer = peer
	return conn, nil
}

// Admit is the other end of Secure. ctx bounds the handshake.
func (e *Endpoint) Admit(ctx context.Context, carrier net.Conn) (*Conn, error) {
	conn, secured := wrap(lend(carrier), tls.Server, e.acceptConfig())
	if err := secured.HandshakeContext(ctx); err != nil {
		if stranger, ok := errors.AsType[tls.RecordHeaderError](err); ok && stranger.Conn != nil {
			_ = stranger.Conn.SetWriteDeadline(time.Now().Add(time.Second))
			_, _ = io.WriteString(stranger.Conn, "refused: this is a treecast node, and speaks only treecast over TLS 1.3\r\n")
		}
		_ = conn.Close()
		return nil, explain(err)
	}
	return e.admit(conn, secured.ConnectionState())
}

// lend leaves the deadlines of a carrying Conn to the one inside it.
func lend(carrier net.Conn) net.Conn {
	if outer, ok := carrier.(*Conn); ok {
		outer.SetPatience(0, 0)
	}
	return carrier
}

var errStranger = wire.Faultf(wire.Protocol, "the peer speaks some other protocol than treecast")

// explain turns what the network and TLS report into a fault for people.
func explain(err error) error {
	if fault, ok := errors.AsType[*wire.Fault](err); ok {
		return fault
	}
	// crypto/tls keeps its alerts and most of its errors private.
	text := err.Error()
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case strings.Contains(text, "bad certificate"):
		return wire.Faultf(wire.Credential, "the peer refused our credential: it is from another authority, expired or revoked")
	case notTLS, strings.Contains(text, "tls: "):
		return wire.Faultf(wire.Protocol, "%v (%w)", errStranger, err)
	}
	return Describe(err)
}

// Describe shortens a network error to its cause.
func Describe(err error) *wire.Fault {
	if fault, ok := errors.AsType[*wire.Fault](err); ok {
		return fault
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.ErrClosedPipe) {
		return wire.Faultf(wire.Unreachable, "the connection was closed")
	}
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		return wire.Faultf(wire.Unreachable, "cannot resolve the name: %w", lookup)
	}
	if failure, ok := errors.AsType[*quic.TransportError](err); ok && failure.ErrorCode == quic.ConnectionRefused {
		return ErrBusy
	}
	if errors.Is(err, syscall.ECONNREFUSED) {
		return wire.Faultf(wire.Unreachable, "%w; is treecast serve running there, on that port?", syscall.ECONNREFUSED)
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return wire.Faultf(wire.Unreachable, "no answer: %w", ErrSilent)
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return wire.Faultf(wire.Unreachable, "%w", err)
}
