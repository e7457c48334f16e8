package transport

import (
	"errors"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// setCongestion has no choice here.
func setCongestion(*net.TCPConn, ...string) {}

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

func readNow(fd uintptr, p []byte) (int, error) { return uninterrupted(unix.Read, fd, p) }

func writeNow(fd uintptr, p []byte) (int, error) { return uninterrupted(unix.Write, fd, p) }

func uninterrupted(call func(int, []byte) (int, error), fd uintptr, p []byte) (int, error) {
	for {
		if n, err := call(int(fd), p); !errors.Is(err, unix.EINTR) {
			return n, err
		}
	}
}

func setMostUnsent(fd int, bytes int32) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, int(bytes))
}
