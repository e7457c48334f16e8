//go:build linux

package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"
)

// wire makes what layOut has named: namespaces, bridges, links, then hosts.
func (l *Lab) wire(ctx context.Context) error {
	var namespaces, links, shapes script
	for _, n := range l.namespaces() {
		namespaces.add("netns add %s", n)
	}
	if err := namespaces.feed(ctx, "ip", "-batch", "-"); err != nil {
		return err
	}
	for _, n := range l.networks {
		links.add("link add %s type bridge mcast_snooping 0", n.bridge)
		links.add("link set %s addrgenmode none", n.bridge)
		links.add("link set %s up", n.bridge)
		for _, p := range n.ports {
			if p.RoundTrip == 0 && p.Loss == 0 {
				links.add("link add %s type veth peer name %s netns %s", p.outer, p.inner, p.host.namespace)
			} else {
				line, err := newDelayLine(tap{p.host.namespace, p.inner}, tap{l.bridges, p.outer}, p.Port)
				if err != nil {
					return err
				}
				l.lines = append(l.lines, line)
			}
			bringUp(&links, p.outer, n.MTU)
			links.add("link set %s master %s", p.outer, n.bridge)
			shape(&shapes, p.outer, p.Down)
		}
	}
	for _, n := range l.networks {
		if err := l.addTrunk(n, &links, &shapes); err != nil {
			return err
		}
	}
	if err := l.bridges.ip(ctx, &links); err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(4)
	group.Go(func() error { return l.bridges.tc(ctx, &shapes) })
	for _, host := range l.hosts {
		group.Go(func() error { return host.configure(ctx) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return l.awaitLinks(ctx)
}

func (l *Lab) addTrunk(n *network, links, shapes *script) error {
	if n.Trunk == nil {
		return nil
	}
	near, far := n.bridge+"near", n.bridge+"far"
	if n.Trunk.RoundTrip == 0 {
		links.add("link add %s type veth peer name %s", near, far)
	} else {
		line, err := newDelayLine(tap{l.bridges, near}, tap{l.bridges, far}, Port{RoundTrip: n.Trunk.RoundTrip})
		if err != nil {
			return err
		}
		l.lines = append(l.lines, line)
	}
	for device, bridge := range map[string]string{near: n.bridge, far: l.network(Network{Name: n.Trunk.To}).bridge} {
		bringUp(links, device, n.MTU)
		links.add("link set %s master %s", device, bridge)
		shape(shapes, device, n.Trunk.Rate)
	}
	return nil
}

// awaitLinks waits until every port forwards. The kernel may take a second to
// notice a new carrier, which would otherwise count against the first transfer.
func (l *Lab) awaitLinks(ctx context.Context) error {
	ports := 0
	for _, n := range l.networks {
		if ports += len(n.ports); n.Trunk != nil {
			ports += 2
		}
	}
	ctx, cancel := context.WithTimeoutCause(ctx, 30*time.Second, errors.New("the links did not come up"))
	defer cancel()
	return Until(ctx, func() (bool, error) {
		var out []byte
		err := l.bridges.do(func() (err error) {
			out, err = exec.CommandContext(ctx, "bridge", "link", "show").Output()
			return err
		})
		return bytes.Count(out, []byte("state forwarding")) == ports, err
	})
}

func bringUp(s *script, device string, mtu int) {
	// Without link-local addresses, hundreds of hosts start without a flood.
	s.add("link set %s mtu %d txqueuelen 10000 addrgenmode none", device, mtu)
	s.add("link set %s up", device)
}

func shape(s *script, device string, rate Rate) {
	if rate > 0 {
		s.add("qdisc replace dev %s root tbf rate %dbit burst 128k latency 30ms", device, rate)
	}
}

func (h *Host) configure(ctx context.Context) error {
	var links, shapes script
	links.add("link set lo up")
	for _, p := range h.ports {
		option := "broadcast +"
		if p.addr.Is6() {
			option = "nodad"
		}
		bringUp(&links, p.inner, p.network.MTU)
		links.add("address add %s/%d %s dev %s", p.addr, p.network.Prefix.Bits(), option, p.inner)
		shape(&shapes, p.inner, p.Up)
	}
	for _, n := range h.lab.networks {
		if via := h.nextHop(n); via != nil {
			links.add("route replace %s via %s", n.Prefix, via.addr)
		}
	}
	return errors.Join(h.namespace.ip(ctx, &links), h.namespace.tc(ctx, &shapes), h.route(ctx), h.makeFiles())
}

func (h *Host) portOn(n *network) *port {
	for _, p := range h.ports {
		if p.network.segment == n.segment {
			return p
		}
	}
	return nil
}

// nextHop returns the gateway's port through which h reaches a network that it
// is not on, or nil.
func (h *Host) nextHop(target *network) *port {
	if h.portOn(target) != nil {
		return nil
	}
	for _, p := range h.ports {
		if in := target.gateway(); in != nil && !target.NAT && in.host.portOn(p.network) != nil {
			return in.host.portOn(p.network)
		}
		out := p.network.gateway()
		if out != nil && out.host != h && (out.host.portOn(target) != nil || out.host.nextHop(target) != nil) {
			return out
		}
	}
	return nil
}

// AddrOf returns the address at which h reaches other, if there is a route.
func (h *Host) AddrOf(other *Host) (netip.Addr, bool) {
	for _, p := range other.ports {
		if h.portOn(p.network) != nil {
			return p.addr, true
		}
	}
	for _, p := range other.ports {
		if h.nextHop(p.network) != nil {
			return p.addr, true
		}
	}
	return netip.Addr{}, false
}

// makeFiles gives the host its folders, and names for the hosts it can reach.
func (h *Host) makeFiles() error {
	hosts := "127.0.0.1 localhost\n::1 localhost\n"
	for _, other := range h.lab.hosts {
		if addr, ok := h.AddrOf(other); ok {
			hosts += fmt.Sprintf("%s %s\n", addr, other.Name)
		}
	}
	etc := h.namespace.etc()
	return errors.Join(
		os.MkdirAll(h.Root, 0o755),
		os.MkdirAll(h.TempDir, 0o755),
		os.MkdirAll(etc, 0o755),
		os.WriteFile(filepath.Join(etc, "hosts"), []byte(hosts), 0o644),
		// An unknown name fails at once, and no query looks for the machine's resolver.
		os.WriteFile(filepath.Join(etc, "resolv.conf"), []byte("nameserver 127.0.0.1\n"), 0o644),
	)
}
