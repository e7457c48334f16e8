//go:build linux && lab

package lab

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func build(t *testing.T, networks []Network, hosts ...HostSpec) *Lab {
	t.Helper()
	l, err := Build(t.Context(), Topology{Networks: networks, Hosts: hosts})
	must(t, err)
	t.Cleanup(func() { must(t, l.Close()) })
	return l
}

// reaches reports whether a TCP connection can be made.
func reaches(t *testing.T, from, to *Host) bool {
	t.Helper()
	listener, err := to.Listen(0)
	must(t, err)
	defer listener.Close()
	conn, err := from.Dial(t.Context(), net.Dialer{Timeout: 1500 * time.Millisecond}, listener.Addr().(*net.TCPAddr).AddrPort())
	if err == nil {
		conn.Close()
	}
	return err == nil
}

func openUDP(t *testing.T, host *Host) (conn *net.UDPConn) {
	t.Helper()
	must(t, host.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(host.Addr(), 9000)))
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(20*time.Second)))
	return conn
}

// pass sends one datagram and returns the address that it seemed to come from.
func pass(t *testing.T, from, to *net.UDPConn) netip.AddrPort {
	t.Helper()
	_, err := from.WriteTo([]byte("x"), to.LocalAddr())
	must(t, err)
	_, seen, err := to.ReadFromUDPAddrPort(make([]byte, 1))
	must(t, err)
	return seen
}

func TestFaultsCutAndHeal(t *testing.T) {
	for _, prefix := range []string{"10.77.0.0/24", "fd77::/64"} {
		t.Run(prefix, func(t *testing.T) {
			t.Parallel()
			ctx := t.Context()
			l := build(t, []Network{{Name: "lan", Prefix: netip.MustParsePrefix(prefix), MTU: 1280}}, Numbered("n", 3, Link("lan", 100*Mbit))...)
			a, b, c := l.Host("n1"), l.Host("n2"), l.Host("n3")
			must(t, Partition(ctx, a, b))
			if reaches(t, a, b) || !reaches(t, a, c) {
				t.Error("a partition must cut its pair and no other")
			}
			must(t, errors.Join(a.Heal(ctx), b.Heal(ctx), c.Drop(ctx, TCP)))
			pass(t, openUDP(t, a), openUDP(t, c))
			if !reaches(t, a, b) || reaches(t, a, c) {
				t.Error("want the partition healed and TCP to n3 dropped")
			}
			must(t, b.CutPower(ctx))
			if reaches(t, a, b) {
				t.Error("a host without power answered")
			}
			must(t, b.RestorePower(ctx))
			if !reaches(t, a, b) {
				t.Error("power was not restored")
			}
		})
	}
}

func TestNATHidesAndRebinds(t *testing.T) {
	private := netip.MustParsePrefix("192.168.0.0/24")
	l := build(t, []Network{{Name: "a", Prefix: private, Gateway: "ra", NAT: true}, {Name: "b", Prefix: private, Gateway: "rb", NAT: true}},
		On("wa", Link("a", 0)), On("wb", Link("b", 0)), On("public", Link("wan", 0)),
		On("ra", Link("wan", 0), Link("a", 0)), On("rb", Link("wan", 0), Link("b", 0)))
	worker, public, router := l.Host("wa"), l.Host("public"), l.Host("ra")
	if worker.Addr() != l.Host("wb").Addr() || !reaches(t, l.Host("wb"), public) || reaches(t, public, worker) {
		t.Error("want two hosts with one address, which can only dial out")
	}
	inside, outside := openUDP(t, worker), openUDP(t, public)
	before := pass(t, inside, outside)
	must(t, router.Rebind(t.Context()))
	if after := pass(t, inside, outside); before.Addr() != router.Addr() || after == before {
		t.Errorf("seen as %v, then %v; want two ports of %v", before, after, router.Addr())
	}
}

func TestRoutesNeedGateways(t *testing.T) {
	l := build(t, []Network{{Name: "a", Gateway: "ra"}, {Name: "b", Gateway: "rb"}},
		On("na", Link("a", 0)), On("nb", Link("b", 0)), On("hidden", Link("c", 0)), On("head", Link("wan", 0), Link("c", 0)),
		On("ra", Link("wan", 0), Link("a", 0)), On("rb", Link("wan", 0), Link("b", 0)))
	if !reaches(t, l.Host("na"), l.Host("nb")) || !reaches(t, l.Host("head"), l.Host("na")) || reaches(t, l.Host("na"), l.Host("hidden")) {
		t.Error("want routes between the networks with gateways, and no others")
	}
}

func TestDelayLineDelaysAndLoses(t *testing.T) {
	const roundTrip, sent = 40 * time.Millisecond, 200
	l := build(t, nil, On("a", Link("wan", 0)), On("far", Port{Network: "wan", RoundTrip: roundTrip}),
		On("lossy", Port{Network: "wan", Loss: 0.2, Seed: 1}))
	a, far, lossy := openUDP(t, l.Host("a")), openUDP(t, l.Host("far")), openUDP(t, l.Host("lossy"))
	pass(t, a, far)
	start := time.Now()
	pass(t, a, far)
	pass(t, far, a)
	if took := time.Since(start); took < roundTrip {
		t.Errorf("the round trip took %v, want at least %v", took, roundTrip)
	}

	// Datagrams keep their order, so the first to arrive of the closing ones ends the count.
	for i := range sent + 20 {
		_, err := a.WriteTo([]byte{byte(i / sent)}, lossy.LocalAddr())
		must(t, err)
	}
	arrived := -1
	for closing := []byte{0}; closing[0] == 0; arrived++ {
		_, err := lossy.Read(closing)
		must(t, err)
	}
	if arrived < sent*6/10 || arrived > sent*9/10 {
		t.Errorf("%d of %d arrived, want about four in five", arrived, sent)
	}
}

func TestCloseLeavesNothing(t *testing.T) {
	l, err := Build(t.Context(), Topology{Hosts: Numbered("n", 1, Link("lan", 0))})
	must(t, err)
	host := l.Host("n1")
	p, runErr := host.Run(t.Context(), "sh", "-c", "setsid sh -c 'echo $$; exec sleep 60' &")
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	var stray string
	if runErr == nil {
		runErr = Until(ctx, func() (bool, error) {
			stray = strings.TrimSpace(p.Stdout())
			return stray != "", nil
		})
	}
	must(t, errors.Join(runErr, l.Close()))
	for _, path := range []string{"/proc/" + stray + "/ns/net", host.namespace.path(), host.namespace.etc(), l.bridges.path(), l.Dir} {
		if _, err := os.Stat(path); err == nil {
			t.Errorf("%s is still there", path)
		}
	}
}
