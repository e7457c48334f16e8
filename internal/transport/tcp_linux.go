package transport

import (
	"net"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// setCongestion takes the first that the kernel allows, or else goes on with its default.
func setCongestion(conn *net.TCPConn, names ...string) {
	control(conn, func(fd int) {
		for _, name := range names {
			if unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, name) == nil {
				return
			}
		}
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
			stats.Queue = time.Duration(info.Rtt)*time.Microsecond - stats.RTT
			stats.Lost = uint64(info.Total_retrans)
			stats.Throttled = time.Duration(info.Rwnd_limited+info.Sndbuf_limited) * time.Microsecond
		}
		name, _ := unix.GetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION)
		stats.Congestion = strings.TrimRight(name, "\x00")
	})
	return stats
}

// readNow and writeNow use a socket that never blocks without telling Go's
// scheduler. Told, it wakes its monitor thread each time, which on a node that
// handles a block now and then takes more processor time than the encryption.
func readNow(fd uintptr, p []byte) (int, error) { return rawIO(unix.SYS_READ, fd, p) }

func writeNow(fd uintptr, p []byte) (int, error) { return rawIO(unix.SYS_WRITE, fd, p) }

func rawIO(call, fd uintptr, p []byte) (int, error) {
	for {
		n, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
		if errno == 0 {
			return int(n), nil
		}
		if errno != unix.EINTR {
			return 0, errno
		}
	}
}
