//go:build linux && lab

package labtest

import (
	"testing"

	"github.com/treecast/treecast/test/lab"
)

func TestServeOnALinkLocalAddress(t *testing.T) {
	b := newBed(t, nil, lab.On("src", on("lan")))
	// Both ends have fe80::/64, so only the zone tells which is meant.
	_, err := b.src.Run(b.ctx, "sh", "-ec", `
		ip link add near type veth peer name far
		for end in near far; do
			echo 0 >/proc/sys/net/ipv6/conf/$end/disable_ipv6
			ip link set $end up
		done
		ip address add fe80::a/64 dev near nodad
		ip address add fe80::b/64 dev far nodad`)
	b.must(err)
	b.serve(b.hosts("src"), "--listen", "[fe80::b%far]:7441")
	b.send(b.file, "[[fe80::b%near]:7441]:copy").ends(exitAll)
	b.holds(b.src.Root+"/copy", b.data)
}

func TestSelectorRefusesWhenTwoWorkersClaimAName(t *testing.T) {
	b, nodes := newLAN(t, 3)
	head, first, second := nodes[0], nodes[1], nodes[2]
	b.serve(nodes[:1])
	b.serveWorkers(nodes[1:2], []string{head.Name})
	b.send("--dry-run", "--cluster", head.Name, b.file, "@all:").ends(exitAll)

	b.serve(nodes[2:], "--name", first.Name, "--head", head.Name)
	b.await("the head refuses the second worker", func() bool { return b.logged(second, "another worker named") > 0 })
	s := b.send("--cluster", head.Name, b.file, "@all:")
	b.await("the client ends", s.Ended)
	if s.ExitCode() != exitNone {
		t.Errorf("exit code %d, want %d", s.ExitCode(), exitNone)
	}
	b.says(s.Stdout()+s.Stderr(), "two workers claim the name n2", second.Addr().String(), "--name")
	for _, node := range nodes {
		b.lists(node.Root)
	}
}
