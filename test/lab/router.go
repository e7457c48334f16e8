//go:build linux

package lab

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// route turns forwarding on in gateways and off elsewhere, since a new
// namespace inherits the machine's setting.
func (h *Host) route(ctx context.Context) error {
	value := []byte("0")
	if slices.ContainsFunc(h.ports, func(p *port) bool { return p.network.Gateway == h.Name }) {
		value = []byte("1")
	}
	err := h.Do(func() error {
		return errors.Join(
			os.WriteFile("/proc/sys/net/ipv4/ip_forward", value, 0),
			os.WriteFile("/proc/sys/net/ipv6/conf/all/forwarding", value, 0),
		)
	})
	if err != nil {
		return err
	}
	return h.masquerade(ctx)
}

// masquerade takes outside ports from a range that moves with each rebinding.
func (h *Host) masquerade(ctx context.Context) error {
	const span = 4000
	first := 20000 + h.bindings%10*span
	var s script
	for _, p := range h.ports {
		if !p.network.NAT || p.network.Gateway != h.Name {
			continue
		}
		s.add("add table inet nat")
		s.add("add chain inet nat %s { type nat hook postrouting priority srcnat; }", p.inner)
		s.add("flush chain inet nat %s", p.inner)
		s.add("add rule inet nat %[1]s iifname %[1]s meta l4proto { tcp, udp } masquerade to :%d-%d", p.inner, first, first+span-1)
	}
	return h.namespace.nft(ctx, &s)
}

// Rebind makes a NAT gateway forget its mappings, so that every flow through it
// comes out of a new port.
func (h *Host) Rebind(ctx context.Context) error {
	h.bindings++
	if err := h.masquerade(ctx); err != nil {
		return err
	}
	return h.Do(flushConntrack)
}

// flushConntrack sends the request of "conntrack -F": a deletion with no key.
func flushConntrack() error {
	const ctDelete, length = 2, unix.SizeofNlMsghdr + 4
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_NETFILTER)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	request := make([]byte, length)
	binary.NativeEndian.PutUint32(request, length)
	binary.NativeEndian.PutUint16(request[4:], unix.NFNL_SUBSYS_CTNETLINK<<8|ctDelete)
	binary.NativeEndian.PutUint16(request[6:], unix.NLM_F_REQUEST|unix.NLM_F_ACK)
	if err := unix.Sendto(fd, request, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return err
	}
	// The kernel has answered by the time that the request returns.
	reply := make([]byte, 256)
	if _, _, err := unix.Recvfrom(fd, reply, unix.MSG_DONTWAIT); err != nil {
		return err
	}
	if code := int32(binary.NativeEndian.Uint32(reply[unix.SizeofNlMsghdr:])); code != 0 {
		return fmt.Errorf("flush the NAT's mappings: %w", unix.Errno(-code))
	}
	return nil
}
