package gsi

import (
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
)

// ErrNotDelegated means that the gateway cannot act for the user on a data connection.
var ErrNotDelegated = errors.New("data channel authentication needs a delegated proxy, and the client gave none")

// DataAuth is data channel authentication: the gateway acts for the user, and expects one peer.
type DataAuth struct {
	context *Context
	peer    Subject
}

// Expecting returns the authentication that admits that peer, which is usually the user too.
func (c *Context) Expecting(peer Subject) DataAuth { return DataAuth{c, peer} }

// Authenticate shakes hands on a data connection, where the end that dialled initiates.
// It returns what the data goes through: TLS if that is private, and otherwise conn itself.
func (a DataAuth) Authenticate(conn net.Conn, initiate, private bool) (net.Conn, error) {
	c := a.context
	if c.Delegated == nil {
		return nil, ErrNotDelegated
	}
	config := c.trust.tlsConfig(c.Delegated, func(peer Subject) error {
		if !peer.Is(a.peer) {
			return fmt.Errorf("the peer is %s, not %s", peer, a.peer)
		}
		return nil
	})
	end := tls.Server
	if initiate {
		end = tls.Client
	}
	// Globus speaks plain TLS where it protects data, without the byte about delegation.
	if private {
		secured := end(conn, config)
		return secured, secured.Handshake()
	}
	secured, wish := end(&recordConn{Conn: conn}, config), []byte{noDelegation}
	if initiate {
		_, err := secured.Write(wish)
		return conn, err
	}
	_, err := io.ReadFull(secured, wish)
	if err == nil && wish[0] != noDelegation {
		err = errors.New("the peer wants to delegate on a data connection")
	}
	return conn, err
}

// recordConn never reads past the end of a TLS record. Otherwise crypto/tls
// would swallow clear text that follows the handshake.
type recordConn struct {
	net.Conn
	header [5]byte
	seen   int // of the header
	left   int // of the body
}

func (r *recordConn) Read(p []byte) (n int, err error) {
	if r.left > 0 {
		n, err = r.Conn.Read(p[:min(len(p), r.left)])
		r.left -= n
		return n, err
	}
	n, err = r.Conn.Read(p[:min(len(p), len(r.header)-r.seen)])
	if r.seen += copy(r.header[r.seen:], p[:n]); r.seen == len(r.header) {
		r.seen, r.left = 0, int(binary.BigEndian.Uint16(r.header[3:]))
	}
	return n, err
}
