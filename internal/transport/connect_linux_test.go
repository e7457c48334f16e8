package transport

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"time"
)

func listenOnLoopback(t *testing.T) *net.TCPListener {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func TestStarvedProcessDialsAgain(t *testing.T) {
	t.Parallel()
	const limit = 500 * time.Millisecond
	first := true
	stall := func(netip.Addr) error {
		if first {
			first = false
			<-time.After(2 * limit)
		}
		return nil
	}
	conn, err := new(Endpoint).dialTCP(t.Context(), listenOnLoopback(t).Addr().String(), Dialing{ConnectTime: limit, Allow: stall}, nil)
	if err != nil {
		t.Fatalf("a node that listens was taken for absent: %v", err)
	}
	_ = conn.Close()
}

func TestSilentHostIsDialedOnce(t *testing.T) {
	t.Parallel()
	// The kernel drops connections for which the listener's queue has no room.
	listener := listenOnLoopback(t)
	raw, err := listener.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { _ = syscall.Listen(int(fd), 0) })
	}
	filler, fillErr := new(net.Dialer).DialContext(t.Context(), "tcp", listener.Addr().String())
	if err := errors.Join(err, fillErr); err != nil {
		t.Fatal(err)
	}
	defer filler.Close()

	tries := 0
	count := func(netip.Addr) error { tries++; return nil }
	_, err = new(Endpoint).dialTCP(t.Context(), listener.Addr().String(), Dialing{ConnectTime: 4 * time.Second, Allow: count}, nil)
	if !os.IsTimeout(err) || tries != 1 {
		t.Errorf("it tried %d times, and ended with %v", tries, err)
	}
}
