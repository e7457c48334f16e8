package transport

import (
	"cmp"
	"io"
	"time"
)

// Bulk prepares a connection to carry blocks.
type Bulk struct {
	Sends bool
	// Buffer sets the kernel's buffer, which turns its own tuning off.
	Buffer int64
	// Congestion names the congestion control to ask for; BBR if empty.
	Congestion string
	// Plain drops TLS now that both ends are known. QUIC stays encrypted.
	Plain   bool
	Dialled bool
}

// StartBulk applies b. Both ends call it, before they use the connection from
// several goroutines.
func (c *Conn) StartBulk(b Bulk) (err error) {
	if c.tcp == nil {
		return nil
	}
	// An edge that is dropped must not go on draining its queue into a slow link.
	_ = c.tcp.SetLinger(0)
	if b.Sends {
		tuneSender(c.tcp.TCPConn, cmp.Or(b.Congestion, "bbr"))
		if b.Buffer > 0 {
			_ = c.tcp.SetWriteBuffer(int(b.Buffer))
		}
	} else if b.Buffer > 0 {
		_ = c.tcp.SetReadBuffer(int(b.Buffer))
		openWindow(c.tcp.TCPConn, int(b.Buffer))
	}
	if b.Plain {
		return c.dropTLS(b.Dialled)
	}
	if !b.Sends {
		c.tcp.reader, err = newGulper(c.tcp.TCPConn)
	}
	return err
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
		return Stats{RTT: stats.MinRTT, Lost: stats.PacketsLost, Congestion: "reno", QUIC: true}
	}
	return Stats{}
}
