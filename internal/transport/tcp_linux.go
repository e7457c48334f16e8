package transport

import (
	"net"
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
		if info, ok := getOption[unix.TCPInfo](fd, unix.TCP_INFO); ok {
			stats.RTT = time.Duration(min(info.Min_rtt, info.Rtt)) * time.Microsecond
			stats.Queue = time.Duration(info.Rtt)*time.Microsecond - stats.RTT
			stats.Lost = uint64(info.Total_retrans)
			stats.Throttled = time.Duration(info.Rwnd_limited+info.Sndbuf_limited) * time.Microsecond
		}
		name, _ := getOption[[16]byte](fd, unix.TCP_CONGESTION)
		stats.Congestion = unix.ByteSliceToString(name[:])
	})
	return stats
}

// The calls below never block, and so need not tell Go's scheduler. Told, it wakes
// its monitor thread each time, which on a node that handles a block now and then
// takes more processor time than the encryption.

func getOption[Value unix.TCPInfo | [16]byte](fd int, option uintptr) (value Value, ok bool) {
	size := uint32(unsafe.Sizeof(value))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.IPPROTO_TCP, option, uintptr(unsafe.Pointer(&value)), uintptr(unsafe.Pointer(&size)), 0)
	return value, errno == 0
}

func setMostUnsent(fd int, bytes int32) {
	_, _, _ = unix.RawSyscall6(unix.SYS_SETSOCKOPT, uintptr(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, uintptr(unsafe.Pointer(&bytes)), unsafe.Sizeof(bytes), 0)
}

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
