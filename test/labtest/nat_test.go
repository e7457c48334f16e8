//go:build linux && lab

package labtest

import (
	"net/netip"
	"path/filepath"
	"slices"
	"testing"

	"github.com/treecast/treecast/test/lab"
)

const registered = "registered with the head"

func behind(network, router string) lab.Network {
	return lab.Network{Name: network, Gateway: router, NAT: true}
}

// router is unshaped, so that it is never the narrowest link.
func router(name, outside, inside string) lab.HostSpec {
	return lab.On(name, lab.Port{Network: outside}, lab.Port{Network: inside})
}

// newHidden puts the workers w1 to w3 behind NAT, and src and the heads outside.
func newHidden(t *testing.T, heads ...string) (*bed, []*lab.Host) {
	hosts := append(lab.Numbered("w", 3, on("private")), lab.On("src", on("public")), router("router", "public", "private"))
	for _, head := range heads {
		hosts = append(hosts, lab.On(head, on("public")))
	}
	b := newBed(t, []lab.Network{behind("private", "router")}, hosts...)
	return b, b.Numbered("w")
}

func (b *bed) registrations(worker *lab.Host) int {
	return b.logged(worker, registered) - b.logged(worker, "not "+registered)
}

func (b *bed) serveWorkers(workers []*lab.Host, heads []string, flags ...string) {
	b.Helper()
	for _, head := range heads {
		flags = append(flags, "--head", head)
	}
	b.serve(workers, flags...)
	for _, worker := range workers {
		b.await(worker.Name+" has registered", func() bool { return b.registrations(worker) >= len(heads) })
	}
}

func TestWorkersBehindNATRelayForEachOther(t *testing.T) {
	b, workers := newHidden(t, "head")
	b.serve(b.hosts("head"))
	b.serveWorkers(workers, []string{"head"})
	b.send(b.file, "head+w[1-3]:").ends(exitAll)
	b.arrived(workers...)
	b.lists(b.Host("head").Root)
	b.between("the head sent", b.traffic(b.Host("head")).Sent, 1, 1.6)
}

func TestWorkersThatCannotReachEachOther(t *testing.T) {
	b, workers := newHidden(t, "head")
	for i, worker := range workers {
		b.must(lab.Partition(b.ctx, worker, workers[(i+1)%len(workers)]))
	}
	b.serve(b.hosts("head"))
	b.serveWorkers(workers, []string{"head"})
	b.send(b.file, "head+w[1-3]:").ends(exitAll)
	b.arrived(workers...)
	b.lists(b.Host("head").Root)
}

func TestClientBehindNATSendsAndGets(t *testing.T) {
	b := newBed(t, []lab.Network{behind("home", "router")},
		append(lab.Numbered("n", 3, on("public")), lab.On("src", on("home")), router("router", "public", "home"))...)
	nodes := b.Numbered("n")
	b.serve(nodes)
	b.send(b.file, "n[1-3]:").ends(exitAll)
	b.arrived(nodes...)
	b.between("the client sent", b.traffic(b.src).Sent, 1, 1.6)

	back := filepath.Join(b.src.Root, "back")
	_, err := b.src.Run(b.ctx, b.cluster.Command("get", "n2:f", back)...)
	b.must(err)
	b.holds(back, b.data)
}

func TestTwoClustersWithTheSameAddresses(t *testing.T) {
	prefix := netip.MustParsePrefix("192.168.0.0/24")
	b := newBed(t, []lab.Network{{Name: "east", Prefix: prefix}, {Name: "west", Prefix: prefix}}, slices.Concat(
		lab.Numbered("e", 3, on("east")), lab.Numbered("w", 3, on("west")),
		[]lab.HostSpec{lab.On("src", on("public")), lab.On("h1", on("public"), on("east")), lab.On("h2", on("public"), on("west"))})...)
	workers := append(b.Numbered("e"), b.Numbered("w")...)
	b.serve(append(b.Numbered("h"), workers...))
	b.send(b.file, "h1+192.168.0.[1-3]:", "h2+192.168.0.[1-3]:").ends(exitAll)
	b.arrived(workers...)
}

func TestNestedHeads(t *testing.T) {
	b := newBed(t, []lab.Network{behind("middle", "r1"), behind("deep", "r2")}, append(lab.Numbered("w", 2, on("deep")),
		lab.On("src", on("public")), lab.On("outer", on("public")), router("r1", "public", "middle"),
		lab.On("inner", on("middle")), router("r2", "middle", "deep"))...)
	b.serve(b.hosts("outer"))
	b.serveWorkers(b.hosts("inner"), []string{"outer"})
	b.serveWorkers(b.Numbered("w"), []string{"inner"})
	b.send(b.file, "outer+inner+w[1-2]:").ends(exitAll)
	b.arrived(b.Numbered("w")...)
	b.lists(b.Host("outer").Root)
	b.lists(b.Host("inner").Root)
}

func TestOneOfTwoHeadsLosesPower(t *testing.T) {
	b, workers := newHidden(t, "h1", "h2")
	heads := b.Numbered("h")
	b.serveMembers(heads)
	b.serveWorkers(workers, []string{"h1", "h2"}, "--label", "kind=worker")
	b.await("h1 knows the workers of both heads", func() bool {
		return !slices.ContainsFunc(b.members("h1"), func(m member) bool { return len(m.Workers) < len(workers) })
	})
	s := b.send("--cluster", "h1", b.file, "@kind=worker:")
	s.reaches(workers[2], 0.25)
	b.must(b.busiest(heads).CutPower(b.ctx))
	if r := s.ends(exitAll); len(r.Destinations) != len(workers) {
		t.Errorf("%d verdicts for %d workers", len(r.Destinations), len(workers))
	}
	b.arrived(workers...)
}

func TestWorkersStayRegisteredWhenTheNATRebinds(t *testing.T) {
	t.Parallel()
	for _, when := range []string{"before", "during"} {
		t.Run(when, func(t *testing.T) {
			b, workers := newHidden(t, "head")
			b.serve(b.hosts("head"))
			b.serveWorkers(workers, []string{"head"})
			if when == "before" {
				b.must(b.Host("router").Rebind(b.ctx))
			}
			s := b.send(b.file, "head+w[1-3]:")
			if when == "during" {
				s.reaches(workers[2], 0.25)
				b.must(b.Host("router").Rebind(b.ctx))
			}
			s.ends(exitAll)
			b.arrived(workers...)
			// A new transfer needs the standing connections, whatever the first did.
			b.write(b.file+"2", fresh)
			b.send(b.file+"2", "head+w[1-3]:").ends(exitAll)
			for _, worker := range workers {
				if count := b.registrations(worker); count != 1 {
					t.Errorf("%s registered %d times", worker.Name, count)
				}
			}
		})
	}
}
