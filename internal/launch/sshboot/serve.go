package sshboot

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"

	"github.com/hashicorp/yamux"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/relay"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Serve is the far end: it runs a relay for the client on standard input and
// output, until that client hangs up or falls silent, or ctx ends.
func Serve(ctx context.Context) error {
	in, inErr := launch.Reopen(syscall.Stdin)
	out, outErr := launch.Reopen(syscall.Stdout)
	hangUp := func() { _, _ = in.Close(), out.Close() }
	defer hangUp()
	if err := cmp.Or(inErr, outErr); err != nil {
		return wire.Usagef("ssh-relay is what --ssh starts on each host, and is of no use by hand: %w", err)
	}
	return serve(ctx, duplex{in, out, hangUp})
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
		_ = wire.Write(first, &launch.Listening{Fault: wire.FaultOf(err, wire.Other)})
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
		if wire.Write(first, launch.Announce(node, arrival)) == nil {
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
	return launch.Relay{Credential: given.Credential, Arrival: arrival, Detour: func(addr string) launch.Dialer {
		if !isThroughSSH(addr) {
			return nil
		}
		return func(context.Context) (net.Conn, error) { return client.dial(&onward{Addr: addr}) }
	}}.Open()
}

// arrivalAddr reads sshd's "CLIENT PORT SERVER PORT".
func arrivalAddr() (addr netip.Addr) {
	if fields := strings.Fields(os.Getenv("SSH_CONNECTION")); len(fields) == 4 {
		addr, _ = netip.ParseAddr(fields[2])
	}
	return addr.Unmap()
}
