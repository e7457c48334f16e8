package sshboot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"

	"github.com/hashicorp/yamux"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/relay"
	"github.com/treecast/treecast/internal/transport/wire"
)

const maxInterfaces = 8

// Serve is the far end: it runs a relay for the client on standard input and
// output, until that client hangs up or falls silent, or ctx ends.
func Serve(ctx context.Context) error {
	in, inErr := reopen(syscall.Stdin)
	out, outErr := reopen(syscall.Stdout)
	hangUp := func() { _, _ = in.Close(), out.Close() }
	defer hangUp()
	if err := cmp.Or(inErr, outErr); err != nil {
		return wire.Usagef("ssh-relay is what --ssh starts on each host, and is of no use by hand: %w", err)
	}
	return serve(ctx, duplex{in, out, hangUp})
}

// reopen returns a file on which Close ends a Read, and a broken pipe is an
// error rather than a signal.
func reopen(fd int) (*os.File, error) {
	var stat syscall.Stat_t
	if err := syscall.Fstat(fd, &stat); err != nil {
		return nil, err
	}
	if kind := stat.Mode & syscall.S_IFMT; kind != syscall.S_IFIFO && kind != syscall.S_IFSOCK {
		return nil, errors.New("its input and output are not pipes")
	}
	fd, err := syscall.Dup(fd)
	if err != nil {
		return nil, err
	}
	err = syscall.SetNonblock(fd, true)
	return os.NewFile(uintptr(fd), "ssh"), err
}

func serve(ctx context.Context, pipes io.ReadWriteCloser) error {
	client, err := newChannel(yamux.Server, pipes)
	if err != nil {
		return err
	}
	defer client.end()
	defer context.AfterFunc(ctx, func() { _ = client.Close() })()
	first, err := client.Accept()
	var given *setup
	if err == nil {
		given, err = receive[setup](first)
	}
	if err != nil {
		return fmt.Errorf("no word from the client: %w", err)
	}

	arrival := arrivalAddr()
	node, err := newNode(given, arrival, client)
	if err != nil {
		_ = wire.Write(first, &listening{Fault: wire.FaultOf(err, wire.Other)})
		_, _ = receive[setup](first) // the client hangs up once it has read that
		return err
	}
	own := node.Addr()
	if own.Addr().IsUnspecified() {
		own = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), own.Port())
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	client.spawn(func() {
		defer stop()
		if wire.Write(first, &listening{Port: int(own.Port()), Arrival: arrival, Interfaces: interfaceAddrs()}) == nil {
			client.serve(func(ctx context.Context, _ net.Conn) (net.Conn, error) {
				return new(net.Dialer).DialContext(ctx, "tcp", own.String())
			})
		}
	})
	return node.Serve(ctx)
}

func newNode(given *setup, arrival netip.Addr, client *channel) (*relay.Node, error) {
	if err := given.checkVersion(); err != nil {
		return nil, err
	}
	credential, err := cred.Parse(given.Credential)
	if err != nil {
		return nil, err
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return nil, err
	}
	c := config.DefaultNode()
	c.Listen, c.AllowNoEncrypt, c.StateDir = ":0", true, config.DefaultStateDir()
	if arrival.IsLoopback() {
		// The client is on this machine, or comes through a tunnel.
		c.Listen = netip.AddrPortFrom(arrival, 0).String()
	}
	return relay.New(c, relay.Options{Credential: credential, Home: home, Detour: func(addr string) dialer {
		if !isThroughSSH(addr) {
			return nil
		}
		return func(context.Context) (net.Conn, error) { return client.dial(&onward{Addr: addr}) }
	}})
}

// arrivalAddr reads sshd's "CLIENT PORT SERVER PORT".
func arrivalAddr() (addr netip.Addr) {
	if fields := strings.Fields(os.Getenv("SSH_CONNECTION")); len(fields) == 4 {
		addr, _ = netip.ParseAddr(fields[2])
	}
	return addr.Unmap()
}

func interfaceAddrs() (found []netip.Addr) {
	addrs, _ := net.InterfaceAddrs()
	for _, addr := range addrs {
		if prefix, err := netip.ParsePrefix(addr.String()); err == nil && prefix.Addr().IsGlobalUnicast() && len(found) < maxInterfaces {
			found = append(found, prefix.Addr())
		}
	}
	return found
}
