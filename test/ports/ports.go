// Package ports reserves loopback ports for tests that must know one before
// they listen on it, or that need one where nothing listens.
//
// Listening on port 0 and closing again does not do: the kernel may give that
// port to any socket the next moment, and may already have done so on another
// loopback address.
package ports

import (
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"testing"
)

// The ports lie below those that the kernel hands out. Port p belongs to
// whoever holds the UDP port p+count, which test processes cannot share.
const first, count = 10000, 10000

var (
	loopback = [4]byte{127, 0, 0, 1}
	// Going round keeps a port unused for long after its test.
	tried atomic.Int64
)

// Reserve returns a port that is the test's until it ends, for TCP and UDP and
// on every loopback address.
func Reserve(t testing.TB) int {
	t.Helper()
	for range count {
		port := first + int((int64(os.Getpid())*997+tried.Add(1))%count)
		if claim(t, port) {
			return port
		}
	}
	t.Fatalf("no port from %d to %d is free", first, first+count-1)
	return 0
}

// Address returns 127.0.0.1 with a reserved port.
func Address(t testing.TB) string {
	t.Helper()
	return fmt.Sprint("127.0.0.1:", Reserve(t))
}

func claim(t testing.TB, port int) bool {
	token, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback[:], Port: port + count})
	if err != nil {
		return false
	}
	t.Cleanup(func() { _ = token.Close() })
	return unbound(syscall.SOCK_STREAM, port) && unbound(syscall.SOCK_DGRAM, port)
}

// unbound finds the ports of programs that are no tests.
func unbound(socketType, port int) bool {
	// A child that is forked now would keep the socket bound until it executes.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	socket, err := syscall.Socket(syscall.AF_INET, socketType, 0)
	if err != nil {
		return false
	}
	defer syscall.Close(socket)
	return syscall.Bind(socket, &syscall.SockaddrInet4{Addr: loopback, Port: port}) == nil
}
