//go:build linux && lab

package labtest

import (
	"syscall"
	"testing"
	"time"

	"github.com/treecast/treecast/test/lab"
)

// midway starts a broadcast to six nodes and returns, part of the way through,
// with one that others depend on.
func midway(t *testing.T, wait string) (b *bed, s sending, nodes []*lab.Host, relay *lab.Host) {
	b, nodes = newLAN(t, 6)
	b.serve(nodes)
	s = b.send("--wait", wait, b.file, "n[1-6]:")
	s.reaches(nodes[5], 0.25)
	return b, s, nodes, b.busiest(nodes)
}

func TestFrozenRelayIsPassedByAndRejoins(t *testing.T) {
	b, s, nodes, relay := midway(t, "5m")
	b.nodes[relay].Signal(syscall.SIGSTOP)
	b.awaitCopies(without(nodes, relay))
	if committed(relay) {
		t.Fatal("the relay finished before it was stopped")
	}
	b.nodes[relay].Signal(syscall.SIGCONT)
	s.ends(exitAll)
	b.arrived(nodes...)
}

func TestKilledRelayFailsAlone(t *testing.T) {
	b, s, nodes, relay := midway(t, "5s")
	lab.Kill(b.nodes[relay])
	b.blames(s.ends(exitSome, relay), relay, "unreachable")
	b.arrived(without(nodes, relay)...)
	if committed(relay) {
		t.Error("a part of the file stands under its final name")
	}
}

func TestRelayWithoutPowerFailsAlone(t *testing.T) {
	b, s, nodes, relay := midway(t, "5s")
	b.must(relay.CutPower(b.ctx))
	b.blames(s.ends(exitSome, relay), relay, "unreachable")
	b.arrived(without(nodes, relay)...)
	b.between("the source sent", b.traffic(b.src).Sent, 1, 2)
}

func TestRelayRejoinsWhenPowerReturns(t *testing.T) {
	b, s, nodes, relay := midway(t, "5m")
	b.must(relay.CutPower(b.ctx))
	lab.Kill(b.nodes[relay])
	b.awaitCopies(without(nodes, relay))
	b.must(relay.RestorePower(b.ctx))
	b.serve([]*lab.Host{relay})
	s.ends(exitAll)
	b.arrived(nodes...)
}

func TestSecondRelayLosesPowerDuringTheRepair(t *testing.T) {
	b, s, nodes, first := midway(t, "5s")
	b.must(first.CutPower(b.ctx))
	second := b.busiest(without(nodes, first))
	s.reaches(second, 0.65)
	b.must(second.CutPower(b.ctx))
	r := s.ends(exitSome, first, second)
	b.blames(r, first, "unreachable")
	b.blames(r, second, "unreachable")
	b.arrived(without(nodes, first, second)...)
}

func TestNodeCutOffFromItsParentGetsAnother(t *testing.T) {
	b, nodes := newLAN(t, 4)
	b.serve(nodes)
	chain := []string{"--fanout", "1", b.file, "n[1-4]:"}
	top := b.send(append(chain, "--dry-run")...).ends(exitAll).Trees[0].Children[0]
	parent, child := b.Host(top.Node), b.Host(top.Children[0].Node)
	s := b.send(chain...)
	s.reaches(child, 0.25)
	b.must(lab.Partition(b.ctx, parent, child))
	s.ends(exitAll)
	b.arrived(nodes...)
}

// The client still hears from both ends, so only the edge shows the fault.
func TestNodeCutOffFromARemoteSourceIsFedByOthers(t *testing.T) {
	b, nodes := newLAN(t, 4)
	source, destinations := nodes[3], nodes[:3]
	b.write(source.Root+"/f", b.data)
	b.serve(nodes)
	s := b.send("--from", "n4:f", "n[1-3]:")
	s.reaches(nodes[2], 0.25)
	b.must(lab.Partition(b.ctx, source, b.busiest(destinations)))
	s.ends(exitAll)
	b.arrived(destinations...)
	b.between("the client received", b.traffic(b.src).Received, 0, 0.25)
}

func TestSuspendedClientBlamesNobody(t *testing.T) {
	// The pause outlasts --wait, so a client that counted it would give up.
	b, s, nodes, _ := midway(t, "3s")
	s.Signal(syscall.SIGSTOP)
	time.Sleep(5 * time.Second)
	s.Signal(syscall.SIGCONT)
	s.ends(exitAll)
	b.arrived(nodes...)
}

func TestKilledClientResumes(t *testing.T) {
	b, nodes := newLAN(t, 3)
	b.serve(nodes)
	s := b.send(b.file, "n[1-3]:")
	for _, node := range nodes {
		s.reaches(node, 0.6)
	}
	lab.Kill(s.Process)
	before := map[*lab.Host]int64{}
	for _, node := range nodes {
		before[node] = b.traffic(node).Received
	}
	b.send(b.file, "n[1-3]:").ends(exitAll)
	b.arrived(nodes...)
	for _, node := range nodes {
		b.between(node.Name+" then received", b.traffic(node).Received-before[node], 0.01, 0.7)
	}
}
