// Package channel is GridFTP's data channel: its connections, who may be at
// their other end, and stream mode and extended block mode (mode E) on them.
package channel

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

const (
	// MaxStreams is the most connections that a channel has.
	MaxStreams = 64

	connectTimeout = 30 * time.Second
	replyHeadStart = 2 * time.Second
	drainTimeout   = 2 * time.Second
	// stallTimeout is how long a transfer may move nothing. It is globus-url-copy's too.
	stallTimeout = 10 * time.Minute
)

// ErrNoConnection marks a failure to open the channel.
var ErrNoConnection = errors.New("cannot open the data connection")

// Authenticator proves that a connection's peer acts for the user, and returns
// what the data goes through.
type Authenticator interface {
	Authenticate(conn net.Conn, initiate, private bool) (net.Conn, error)
}

// Settings are what the client has chosen. Connections do not outlive them.
type Settings struct {
	Extended bool          // mode E
	Auth     Authenticator // nil without data channel authentication
	Private  bool          // encrypt the data too
}

// Channel is one session's data channel. It carries one transfer at a time.
type Channel struct {
	// Local is the address that the client reached, and Client its own.
	Local, Client netip.Addr
	// Networks may be peers without authentication, as the client may.
	Networks []netip.Prefix
	Ports    PortRange
	// Streams is how many connections to send on in mode E. Buffer, unless zero,
	// is the size of their socket buffers.
	Streams, Buffer int

	settings Settings
	listener *net.TCPListener // when passive
	targets  []netip.AddrPort // when active, one for each stripe
	idle     []*conn          // left by the last transfer in mode E
}

// Settings returns those in force.
func (c *Channel) Settings() Settings { return c.settings }

// Configure changes the settings.
func (c *Channel) Configure(s Settings) {
	if s != c.settings {
		c.dropIdle()
	}
	c.settings = s
}

// Aim makes the channel active.
func (c *Channel) Aim(targets []netip.AddrPort) error {
	c.Close()
	if len(targets) > MaxStreams {
		return fmt.Errorf("%d stripes are over the limit of %d", len(targets), MaxStreams)
	}
	for _, target := range targets {
		if addr := target.Addr(); target.Port() < 1024 || addr.IsUnspecified() || addr.IsMulticast() {
			return fmt.Errorf("%s is no address for a data connection", target)
		}
		if err := c.admit(target.Addr()); err != nil {
			return err
		}
	}
	c.targets = targets
	return nil
}

// admit keeps the gateway from being a proxy, and a passive port from strangers.
func (c *Channel) admit(peer netip.Addr) error {
	peer = peer.Unmap().WithZone("")
	if c.settings.Auth != nil || peer == c.Client.WithZone("") || slices.ContainsFunc(c.Networks, func(n netip.Prefix) bool { return n.Contains(peer) }) {
		return nil
	}
	return fmt.Errorf("%s is not the client; another peer needs data channel authentication, or the gateway's --data-network", peer)
}

// Check says why the channel cannot carry a transfer in that direction.
func (c *Channel) Check(sending bool) error {
	switch {
	case c.listener == nil && c.targets == nil:
		return fmt.Errorf("%w: send PASV or PORT first", ErrNoConnection)
	case c.settings.Private && c.settings.Auth == nil:
		return fmt.Errorf("%w: protection needs data channel authentication", ErrNoConnection)
	case c.settings.Extended && sending == (c.listener != nil):
		return fmt.Errorf("%w: in mode E, the sender must be the one who connects", ErrNoConnection)
	case !c.settings.Extended && len(c.targets) > 1:
		return fmt.Errorf("%w: stripes need mode E", ErrNoConnection)
	}
	return nil
}

// Reusing reports whether the next transfer starts with open connections.
func (c *Channel) Reusing() bool { return len(c.idle) > 0 }

func (c *Channel) dropIdle() {
	for _, conn := range c.idle {
		conn.close()
	}
	c.idle = nil
}

// Close ends the connections and forgets the addresses, until the next Listen or Aim.
func (c *Channel) Close() {
	c.dropIdle()
	if c.listener != nil {
		_ = c.listener.Close()
	}
	c.listener, c.targets = nil, nil
}
