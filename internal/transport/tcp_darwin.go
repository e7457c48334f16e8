package transport

import (
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// tuneSender cannot choose the congestion control here.
func tuneSender(conn *net.TCPConn, _ string) {
	control(conn, func(fd int) {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, unsentLimit)
	})
}

// openWindow has nothing to do: the window follows the buffer.
func openWindow(*net.TCPConn, int) {}

func tcpStats(conn *net.TCPConn) (stats Stats) {
	control(conn, func(fd int) {
		if info, err := unix.GetsockoptTCPConnectionInfo(fd, unix.IPPROTO_TCP, unix.TCP_CONNECTION_INFO); err == nil {
			stats.RTT = time.Duration(info.Srtt) * time.Millisecond
			stats.Lost = info.Txretransmitpackets
		}
	})
	return stats
}
