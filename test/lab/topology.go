//go:build linux

package lab

import (
	"cmp"
	"fmt"
	"net/netip"
	"strconv"
	"time"
)

// Rate is a link's speed in bits per second. Zero means unshaped.
type Rate int64

// Mbit is one megabit per second.
const Mbit Rate = 1_000_000

// Topology describes a lab.
type Topology struct {
	// Networks lists those that need settings. Any other network that a port
	// names is made with the defaults.
	Networks []Network
	Hosts    []HostSpec
	// Dir is where the hosts' folders go; the default is the temporary folder.
	Dir string
	// LogDir keeps the output of every process after the lab is closed.
	LogDir string
}

// Network is one bridge. Nothing leads out of it unless it has a gateway.
type Network struct {
	Name string
	// Prefix may be IPv6, and may be the same as another network's. Hosts are
	// numbered from 1 in the order of Topology.Hosts.
	Prefix netip.Prefix
	MTU    int
	// Gateway names the host that routes between this network and its others.
	Gateway string
	// NAT makes the gateway masquerade, so that no route leads in.
	NAT bool
	// Trunk, if set, makes this bridge a part of an earlier network, whose
	// addresses it shares. Hosts cannot tell the two apart.
	Trunk *Trunk
}

// Trunk is a link between two bridges.
type Trunk struct {
	To        string
	Rate      Rate // each way
	RoundTrip time.Duration
}

// HostSpec describes a host. It has one interface for each port.
type HostSpec struct {
	Name  string
	Ports []Port
}

// Port is a host's link to a network.
type Port struct {
	Network  string
	Up, Down Rate
	// RoundTrip is added to every exchange through this port, half each way.
	RoundTrip time.Duration
	// Loss is the chance that a packet is dropped, in each direction.
	Loss float64
	Seed uint64
}

// Link returns a port with the same rate both ways.
func Link(network string, rate Rate) Port {
	return Port{Network: network, Up: rate, Down: rate}
}

// On describes one host with the given ports.
func On(name string, ports ...Port) HostSpec {
	return HostSpec{Name: name, Ports: ports}
}

// Numbered describes the hosts stem1 to stemN, each with the given ports.
func Numbered(stem string, count int, ports ...Port) []HostSpec {
	hosts := make([]HostSpec, count)
	for i := range hosts {
		hosts[i] = On(stem+strconv.Itoa(i+1), append([]Port(nil), ports...)...)
	}
	return hosts
}

type network struct {
	Network
	bridge string
	ports  []*port
	// segment is the network whose addresses it uses: itself, unless it has a trunk.
	segment *network
	last    netip.Addr // that has been given out
}

type port struct {
	Port
	host    *Host
	network *network
	addr    netip.Addr
	inner   string // the interface in the host
	outer   string // the interface on the bridge
}

// layOut gives every host, network and port its names and address.
func (l *Lab) layOut(topology Topology) error {
	for _, spec := range topology.Networks {
		l.network(spec)
	}
	for _, spec := range topology.Hosts {
		if l.Host(spec.Name) != nil || len(spec.Ports) == 0 {
			return fmt.Errorf("host %q needs a name of its own and at least one port", spec.Name)
		}
		host := l.newHost(spec.Name)
		for i, link := range spec.Ports {
			network := l.network(Network{Name: link.Network})
			last := cmp.Or(network.segment.last, network.Prefix.Addr())
			if !network.Prefix.Contains(last.Next().Next()) {
				return fmt.Errorf("network %q has no address left for %q: give it a wider prefix", network.Name, spec.Name)
			}
			p := &port{
				Port: link, host: host, network: network, addr: last.Next(),
				inner: fmt.Sprintf("eth%d", i), outer: fmt.Sprintf("h%dp%d", len(l.hosts), i),
			}
			network.segment.last = p.addr
			host.ports = append(host.ports, p)
			network.ports = append(network.ports, p)
		}
		l.hosts = append(l.hosts, host)
	}
	for _, network := range l.networks {
		if (network.Gateway != "" || network.NAT) && network.gateway() == nil {
			return fmt.Errorf("gateway %q has no port on network %q", network.Gateway, network.Name)
		}
	}
	return nil
}

// network finds the network of that name, or adds it.
func (l *Lab) network(spec Network) *network {
	for _, network := range l.networks {
		if network.Name == spec.Name {
			return network
		}
	}
	index := len(l.networks)
	if !spec.Prefix.IsValid() {
		spec.Prefix = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 77, byte(index), 0}), 24)
	}
	if spec.MTU == 0 {
		spec.MTU = 1500
	}
	n := &network{Network: spec, bridge: fmt.Sprintf("br%d", index)}
	l.networks, n.segment = append(l.networks, n), n
	if spec.Trunk != nil {
		n.segment = l.network(Network{Name: spec.Trunk.To}).segment
		n.Prefix = n.segment.Prefix
	}
	return n
}

func (n *network) gateway() *port {
	for _, p := range n.ports {
		if p.host.Name == n.Gateway {
			return p
		}
	}
	return nil
}
