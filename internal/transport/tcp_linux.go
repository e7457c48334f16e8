package transport

import (
	"net"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// tuneSender asks for what helps, and goes on without whatever is refused.
func tuneSender(conn *net.TCPConn, congestion string) {
	control(conn, func(fd int) {
		_ = unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, congestion)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, unsentLimit)
	})
}

// openWindow follows a new receive buffer. Setting that ends the kernel's own
// tuning, which leaves the window's bound where the handshake put it, near 64 KiB.
func openWindow(conn *net.TCPConn, size int) {
	control(conn, func(fd int) { _ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_WINDOW_CLAMP, size) })
}

func tcpStats(conn *net.TCPConn) (stats Stats) {
	control(conn, func(fd int) {
		if info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
			stats.RTT = time.Duration(min(info.Min_rtt, info.Rtt)) * time.Microsecond
			stats.Lost = uint64(info.Total_retrans)
			stats.Throttled = time.Duration(info.Rwnd_limited+info.Sndbuf_limited) * time.Microsecond
		}
		name, _ := unix.GetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION)
		stats.Congestion = strings.TrimRight(name, "\x00")
	})
	return stats
}
