package transport

import (
	"io"
	"time"
)

// Bulk prepares a connection to carry blocks.
type Bulk struct {
	Sends bool
	// Buffer sets the kernel's buffer, which turns its own tuning off.
	Buffer int64
	// Congestion names the congestion control to ask for. If it is empty, Shared
	// says that the peer has other suppliers and uploads itself.
	Congestion string
	Shared     bool
	// Plain drops TLS now that both ends are known. QUIC stays encrypted.
	Plain   bool
	Dialled bool
}

// shortPath is the round trip below which a lost packet costs little.
const shortPath = 10 * time.Millisecond

// congestion lists the choices, best first. BBR keeps its rate on long, lossy
// paths. But it sizes its window by the path's least round trip, so on a short one
// it crawls once acknowledgements wait in the receiver's own full uplink.
func (b Bulk) congestion(rtt time.Duration) []string {
	switch {
	case b.Congestion != "":
		return []string{b.Congestion}
	case b.Shared && rtt < shortPath:
		return []string{"cubic", "reno"}
	}
	return []string{"bbr"}
}

// StartBulk applies b. Both ends call it, before they use the connection from
// several goroutines.
func (c *Conn) StartBulk(b Bulk) error {
	if c.tcp == nil {
		return nil
	}
	// An edge that is dropped must not go on draining its queue into a slow link.
	_ = c.tcp.SetLinger(0)
	if b.Sends {
		setCongestion(c.tcp.TCPConn, b.congestion(c.Stats().RTT)...)
		c.LimitUnsent(firstUnsent)
		if b.Buffer > 0 {
			_ = c.tcp.SetWriteBuffer(int(b.Buffer))
		}
	} else if b.Buffer > 0 {
		_ = c.tcp.SetReadBuffer(int(b.Buffer))
		openWindow(c.tcp.TCPConn, int(b.Buffer))
	}
	if err := c.tcp.startBulk(b.Plain); err != nil || !b.Plain {
		return err
	}
	return c.dropTLS(b.Dialled)
}

// The socket's queue is kept short, so that blocks go to whichever stream is
// moving, a slow link shows at once, and messages do not wait behind blocks.
const minUnsent, firstUnsent, maxUnsent = 16 << 10, 256 << 10, 2 << 20

// LimitUnsent sets about how many bytes may wait in the socket.
func (c *Conn) LimitUnsent(bytes int) {
	if c.tcp != nil {
		control(c.tcp.TCPConn, func(fd int) { setMostUnsent(fd, int32(min(max(bytes, minUnsent), maxUnsent))) })
	}
}

// dropTLS has the dialler send the first plain byte, and the other end wait
// for it. Neither end's TLS can then have read past its last record.
func (c *Conn) dropTLS(dialled bool) (err error) {
	c.Conn = c.tcp
	marker := []byte{0}
	if dialled {
		_, err = c.Write(marker)
	} else {
		_, err = io.ReadFull(c, marker)
	}
	return err
}

// Stats is what the transport knows of a connection's path.
type Stats struct {
	RTT        time.Duration // the lowest seen
	Queue      time.Duration // by how much it is now longer
	Lost       uint64        // packets sent again
	Throttled  time.Duration // spent waiting on a send or receive window
	Congestion string
	QUIC       bool
}

// Stats returns the current figures, as far as the system tells them.
func (c *Conn) Stats() Stats {
	switch {
	case c.tcp != nil:
		return tcpStats(c.tcp.TCPConn)
	case c.quic != nil:
		stats := c.quic.ConnectionStats()
		return Stats{RTT: stats.MinRTT, Queue: stats.SmoothedRTT - stats.MinRTT, Lost: stats.PacketsLost, Congestion: "reno", QUIC: true}
	}
	return Stats{}
}
