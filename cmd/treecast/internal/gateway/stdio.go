package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

// ServeStdio runs one session on standard input and output, for a user whom ssh has let in.
func (g *Gateway) ServeStdio(ctx context.Context) error {
	// sshd gives the client's address and port, and then its own.
	ends := append(strings.Fields(os.Getenv("SSH_CONNECTION")), "", "", "")
	client, badClient := netip.ParseAddr(ends[0])
	local, badLocal := netip.ParseAddr(ends[2])
	if badClient != nil || badLocal != nil {
		return wire.Usagef("--stdio is for sshd to start: it needs the two addresses in SSH_CONNECTION")
	}
	var conn pipes
	for fd, file := range []**os.File{&conn.in, &conn.out} {
		// Deadlines work only on a descriptor that does not block.
		own, err := syscall.Dup(fd)
		if err = errors.Join(err, syscall.SetNonblock(fd, true)); err != nil {
			return fmt.Errorf("cannot use standard input and output: %w", err)
		}
		defer func() { _ = syscall.SetNonblock(fd, false) }()
		*file = os.NewFile(uintptr(own), "ssh")
	}
	g.newSession(conn, local.Unmap(), client.Unmap()).run(ctx, func() {})
	return nil
}

type pipes struct{ in, out *os.File }

func (p pipes) Read(b []byte) (int, error)         { return p.in.Read(b) }
func (p pipes) Write(b []byte) (int, error)        { return p.out.Write(b) }
func (p pipes) Close() error                       { return errors.Join(p.in.Close(), p.out.Close()) }
func (p pipes) SetReadDeadline(t time.Time) error  { return p.in.SetReadDeadline(t) }
func (p pipes) SetWriteDeadline(t time.Time) error { return p.out.SetWriteDeadline(t) }
