//go:build linux && lab

package labtest

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/test/lab"
)

type member struct {
	Name, Address, State string
	Workers              []member
}

func (b *bed) members(asked string) (members []member) {
	b.Helper()
	p, err := b.src.Run(b.ctx, b.cluster.Command("nodes", "--cluster", asked, "--json")...)
	b.must(err)
	b.must(json.Unmarshal([]byte(p.Stdout()), &members))
	return members
}

// awaitState waits until one node lists a name in that state, at the host's address.
func (b *bed) awaitState(asked *lab.Host, name, state string, at *lab.Host) {
	b.Helper()
	b.awaitListed(asked, "lists "+name+" as "+state, true, func(m member) bool { return m.Name == name && m.State == state && m.isAt(at) })
}

func (m member) isAt(host *lab.Host) bool { return m.Address == host.Addr().String()+":7441" }

// awaitListed waits until one node lists such a member, or until it does not.
func (b *bed) awaitListed(asked *lab.Host, what string, listed bool, such func(member) bool) {
	b.Helper()
	b.await(asked.Name+" "+what, func() bool {
		time.Sleep(200 * time.Millisecond) // Each look starts a program.
		return slices.ContainsFunc(b.members(asked.Name), such) == listed
	})
}

func TestMembershipHealsAfterAPartition(t *testing.T) {
	b, nodes := newLAN(t, 4)
	b.serveMembers(nodes)
	across := func(f func(x, y *lab.Host)) {
		for _, x := range nodes[:2] {
			for _, y := range nodes[2:] {
				f(x, y)
				f(y, x)
			}
		}
	}
	for _, node := range nodes {
		b.must(b.cluster.AwaitMembers(b.ctx, b.src, node.Name, nodes))
	}
	across(func(x, y *lab.Host) { b.must(lab.Partition(b.ctx, x, y)) })
	across(func(x, y *lab.Host) { b.awaitState(x, y.Name, "down", y) })
	for _, node := range nodes {
		b.must(node.Heal(b.ctx))
	}
	across(func(x, y *lab.Host) { b.awaitState(x, y.Name, "alive", y) })
	b.send("--cluster", "n4", b.file, "@all:").ends(exitAll)
	b.arrived(nodes...)
}

func TestMemberRestartsAtANewAddress(t *testing.T) {
	b, nodes := newLAN(t, 4)
	before, after := nodes[2], nodes[3]
	b.serveMembers(nodes[:3])
	b.must(before.CutPower(b.ctx))
	lab.Kill(b.nodes[before])
	b.serve(nodes[3:], "--name", before.Name, "--join", "n1")
	for _, asked := range nodes[:2] {
		b.awaitState(asked, before.Name, "alive", after)
		// Until the first is found dead, the two look like hosts that share a name.
		b.awaitListed(asked, "forgets the old address", false, func(m member) bool { return m.isAt(before) })
	}
	b.send("--cluster", "n2", b.file, "@all:").ends(exitAll)
	b.arrived(without(nodes, before)...)
}

func TestRouteAutoGoesRoundALinkThatIsDown(t *testing.T) {
	b, nodes := newLAN(t, 2)
	relay, far := nodes[0], nodes[1]
	b.serveMembers(nodes)
	b.must(lab.Partition(b.ctx, b.src, far))
	args := []string{"--route", "auto", "--cluster", "n1", b.file, "n2:"}

	r := b.send(append(args, "--dry-run")...).ends(exitAll)
	b.says(strings.Join(r.Notes, "\n"), "route to n2: through n1", "the direct link is down")
	b.lists(far.Root)

	b.send(args...).ends(exitAll)
	b.arrived(far)
	b.lists(relay.Root)
}

// cutDirectLink sends with --route auto, and cuts the link between the client
// and far when half of the file has crossed it.
func cutDirectLink(t *testing.T) (b *bed, s sending, relay, far *lab.Host) {
	b, nodes := newLAN(t, 2)
	relay, far = nodes[0], nodes[1]
	b.serveMembers(nodes)
	s = b.send("--route", "auto", "--cluster", "n1", b.file, "n2:")
	// Probes count as traffic too, so look for staging first.
	b.await("the transfer starts", func() bool {
		staged, _ := os.ReadDir(far.Root)
		return s.Ended() || len(staged) > 0
	})
	s.reaches(far, float64(b.traffic(far).Received)/size+0.5)
	b.must(lab.Partition(b.ctx, b.src, far))
	return b, s, relay, far
}

func TestRouteAutoGoesRoundALinkThatIsCut(t *testing.T) {
	b, s, relay, far := cutDirectLink(t)
	before := b.traffic(relay).Sent
	s.ends(exitAll)
	b.holds(far.Root+"/f", b.data)
	b.lists(relay.Root)
	b.between("the relay sent", b.traffic(relay).Sent-before, 0.2, 2)
}
