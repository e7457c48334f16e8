//go:build linux

package lab

import (
	"context"
	"fmt"
	"net/netip"
)

// Protocol is a transport protocol, as nftables spells it.
type Protocol string

// The protocols that can be dropped or listened for.
const (
	TCP Protocol = "tcp"
	UDP Protocol = "udp"
)

// CutPower takes the host off its bridges: packets vanish and no reset is sent.
// Its processes run on; kill them as well to stand for a reboot.
func (h *Host) CutPower(ctx context.Context) error {
	var s script
	for _, p := range h.ports {
		s.add("link set %s nomaster", p.outer)
	}
	return h.lab.bridges.ip(ctx, &s)
}

// RestorePower undoes CutPower.
func (h *Host) RestorePower(ctx context.Context) error {
	var s script
	for _, p := range h.ports {
		s.add("link set %s master %s", p.outer, p.network.bridge)
	}
	return h.lab.bridges.ip(ctx, &s)
}

// SetUplink changes the rate at which the host's first port sends.
func (h *Host) SetUplink(ctx context.Context, rate Rate) error {
	var s script
	shape(&s, h.ports[0].inner, rate)
	return h.namespace.tc(ctx, &s)
}

// Drop silently discards every packet of one protocol that reaches the host.
func (h *Host) Drop(ctx context.Context, protocol Protocol) error {
	return h.drop(ctx, "meta l4proto "+string(protocol))
}

// Partition silently discards every packet between two hosts.
func Partition(ctx context.Context, a, b *Host) error {
	for _, pair := range [][2]*Host{{a, b}, {b, a}} {
		for _, p := range pair[1].ports {
			if err := pair[0].drop(ctx, fmt.Sprintf("%s saddr %s", family(p.addr), p.addr)); err != nil {
				return err
			}
		}
	}
	return nil
}

// drop acts on arrival, because a drop on output tells the sender at once.
func (h *Host) drop(ctx context.Context, match string) error {
	var s script
	s.add("add table inet faults")
	s.add("add chain inet faults arrive { type filter hook prerouting priority raw; }")
	s.add("add rule inet faults arrive iifname != lo %s drop", match)
	return h.namespace.nft(ctx, &s)
}

// Heal undoes Drop, and this host's side of every Partition.
func (h *Host) Heal(ctx context.Context) error {
	var s script
	s.add("add table inet faults")
	s.add("delete table inet faults")
	return h.namespace.nft(ctx, &s)
}

// Throttle slows the traffic between two hosts, whose first ports must be on
// one network, and leaves the rest of their traffic as it was. A host can be in
// one such pair.
func Throttle(ctx context.Context, a, b *Host, rate Rate) error {
	for _, pair := range [][2]*Host{{a, b}, {b, a}} {
		from, to := pair[0].ports[0], pair[1].Addr()
		var classes, rules script
		classes.add("qdisc replace dev %s root handle 1: htb default 1", from.inner)
		for i, limit := range []Rate{from.Up, rate} {
			if limit > 0 {
				classes.add("class add dev %s parent 1: classid 1:%d htb rate %dbit burst 128k cburst 128k quantum 65536", from.inner, i+1, limit)
				classes.add("qdisc add dev %s parent 1:%d bfifo limit %d", from.inner, i+1, limit/8*30/1000+128<<10)
			}
		}
		rules.add("add table inet throttle")
		rules.add("add chain inet throttle leave { type filter hook postrouting priority 0; }")
		rules.add("add rule inet throttle leave %s daddr %s meta priority set 1:2", family(to), to)
		if err := from.host.namespace.tc(ctx, &classes); err != nil {
			return err
		}
		if err := from.host.namespace.nft(ctx, &rules); err != nil {
			return err
		}
	}
	return nil
}

func family(addr netip.Addr) string {
	if addr.Is6() {
		return "ip6"
	}
	return "ip"
}
