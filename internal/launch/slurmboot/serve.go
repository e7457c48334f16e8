package slurmboot

import (
	"bufio"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxLine has room for a credential.
const maxLine = 64 << 10

// Serve is the far end: it runs a relay until the client's heartbeats on standard
// input stop, or ctx ends.
func Serve(ctx context.Context, out io.Writer) error {
	name := os.Getenv("SLURMD_NODENAME")
	in, err := launch.Reopen(syscall.Stdin)
	if err != nil || name == "" {
		return wire.Usagef("slurm-relay is what --slurm starts on each node, and is of no use by hand")
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(ctx, func() { _ = in.Close() })
	lines := bufio.NewReaderSize(in, maxLine)
	hear := func() ([]byte, error) {
		_ = in.SetReadDeadline(time.Now().Add(launch.MaxSilence))
		return lines.ReadSlice('\n')
	}
	line, err := hear()
	if err != nil {
		return fmt.Errorf("no word from the client: %w", err)
	}
	relay := launch.Relay{Name: name, Arrival: arrivalAddr(), Traceless: true}
	if relay.Credential, err = base64.StdEncoding.AppendDecode(nil, line); err != nil {
		return err
	}
	node, err := relay.Open()
	if err != nil {
		return err
	}
	var listening sync.WaitGroup
	defer listening.Wait()
	defer stop()
	listening.Go(func() {
		defer stop()
		at, err := wire.Marshal(launch.Announce(node, relay.Arrival))
		if err == nil {
			_, err = fmt.Fprintf(out, "%s%s listening %s\n", marker, name, base64.StdEncoding.EncodeToString(at))
		}
		for err == nil {
			_, err = hear()
		}
	})
	return node.Serve(ctx)
}

// arrivalAddr asks the kernel which address leads to srun's machine. No packet is sent.
func arrivalAddr() netip.Addr {
	client, err := netip.ParseAddr(os.Getenv("SLURM_LAUNCH_NODE_IPADDR"))
	if err != nil {
		return netip.Addr{}
	}
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(client, 1)))
	if err != nil {
		return netip.Addr{}
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
}
