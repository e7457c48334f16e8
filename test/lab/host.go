//go:build linux

package lab

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Host is one network namespace with folders of its own.
type Host struct {
	Name string
	// Home is the host's HOME, with its XDG folders beneath.
	Home string
	// Root is an empty folder for datasets.
	Root    string
	TempDir string

	lab       *Lab
	namespace namespace
	ports     []*port
	bindings  int // how often its NAT has been rebound
}

func (l *Lab) newHost(name string) *Host {
	home := filepath.Join(l.Dir, "hosts", name)
	return &Host{
		Name: name, Home: home, Root: filepath.Join(home, "root"), TempDir: filepath.Join(home, "tmp"),
		lab: l, namespace: namespace(l.prefix + "-" + name),
	}
}

// Addr returns the address of the host's first port.
func (h *Host) Addr() netip.Addr { return h.ports[0].addr }

func (h *Host) environment() []string {
	return []string{
		"HOME=" + h.Home,
		"TMPDIR=" + h.TempDir,
		"XDG_STATE_HOME=" + filepath.Join(h.Home, "state"),
		"XDG_CONFIG_HOME=" + filepath.Join(h.Home, "config"),
		"XDG_CACHE_HOME=" + filepath.Join(h.Home, "cache"),
	}
}

// Do calls f on a thread inside the host, so that the sockets f opens are the
// host's. Names are not resolved there: dial addresses.
func (h *Host) Do(f func() error) error { return h.namespace.do(f) }

// Runs reports whether the process with that folder in /proc is one of the host's.
func (h *Host) Runs(process string) bool {
	own, err := os.Stat(h.namespace.path())
	its, itsErr := os.Stat(process + "/ns/net")
	return err == nil && itsErr == nil && os.SameFile(own, its)
}

// Dial opens a TCP connection from the host.
func (h *Host) Dial(ctx context.Context, dialer net.Dialer, to netip.AddrPort) (conn *net.TCPConn, err error) {
	err = h.Do(func() error {
		conn, err = dialer.DialTCP(ctx, "tcp", netip.AddrPort{}, to)
		return err
	})
	return conn, err
}

// Listen opens a TCP port at the host's first address; port 0 picks a free one.
func (h *Host) Listen(port uint16) (listener *net.TCPListener, err error) {
	err = h.Do(func() error {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(h.Addr(), port)))
		return err
	})
	return listener, err
}

// Traffic is a count of bytes on the wire, headers included.
type Traffic struct{ Received, Sent int64 }

// Traffic sums the counters of all the host's ports.
func (h *Host) Traffic() (Traffic, error) { return h.TrafficOn("") }

// TrafficOn reads the counters of the host's port on one network.
func (h *Host) TrafficOn(network string) (Traffic, error) {
	lines, err := h.namespace.readNet("dev")
	if err != nil {
		return Traffic{}, err
	}
	var total Traffic
	found := false
	for _, line := range lines {
		device, counters, _ := strings.Cut(strings.TrimSpace(line), ":")
		for _, p := range h.ports {
			if p.inner == device && (network == "" || network == p.Network) {
				fields := strings.Fields(counters)
				received, _ := strconv.ParseInt(fields[0], 10, 64)
				sent, _ := strconv.ParseInt(fields[8], 10, 64)
				total.Received += received
				total.Sent += sent
				found = true
			}
		}
	}
	if !found {
		return total, fmt.Errorf("%s has no port on network %q", h.Name, network)
	}
	return total, nil
}

// listens looks in the kernel's tables, since a trial connection would use up
// a server that accepts only one.
func (h *Host) listens(protocol Protocol, port uint16) (bool, error) {
	const tcpListen, udpUnconnected = "0A", "07"
	for _, table := range []string{string(protocol), string(protocol) + "6"} {
		lines, err := h.namespace.readNet(table)
		if err != nil {
			return false, err
		}
		for _, line := range lines {
			fields := strings.Fields(line)
			if len(fields) > 3 && strings.HasSuffix(fields[1], fmt.Sprintf(":%04X", port)) &&
				(fields[3] == tcpListen || fields[3] == udpUnconnected) {
				return true, nil
			}
		}
	}
	return false, nil
}
