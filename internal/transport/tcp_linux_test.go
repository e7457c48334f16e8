package transport

import (
	"net"
	"testing"

	"golang.org/x/sys/unix"
)

func TestBufferOpensTheWindowOfALiveConnection(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	dialled, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer dialled.Close()

	const buffer = 4 << 20
	conn, bound := &Conn{tcp: &socket{TCPConn: dialled.(*net.TCPConn)}}, 0
	if err = conn.StartBulk(Bulk{Buffer: buffer}); err == nil {
		control(conn.tcp.TCPConn, func(fd int) { bound, err = unix.GetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_WINDOW_CLAMP) })
	}
	if err != nil || bound < buffer {
		t.Errorf("the window may grow to %d: %v", bound, err)
	}
}
