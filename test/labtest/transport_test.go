//go:build linux && lab

package labtest

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/treecast/treecast/test/lab"
)

func TestAutoGetsPastADroppedProtocol(t *testing.T) {
	t.Parallel()
	for _, protocol := range []lab.Protocol{lab.TCP, lab.UDP} {
		t.Run(string(protocol), func(t *testing.T) {
			b, nodes := newLAN(t, 4)
			for _, node := range nodes {
				b.must(node.Drop(b.ctx, protocol))
			}
			b.serve(nodes[:3])
			b.serveWorkers(nodes[3:], []string{"n1"})
			b.send(b.file, "n[1-3]:", "n1+n4:").ends(exitAll)
			b.arrived(nodes...)
			b.between("the source sent", b.traffic(b.src).Sent, 1, 2)
		})
	}
}

func TestBroadcastOverIPv6(t *testing.T) {
	t.Parallel()
	for transport, mtu := range map[string]int{"auto": 1500, "quic": 1280} {
		t.Run(fmt.Sprint(transport, " at MTU ", mtu), func(t *testing.T) {
			b := newBed(t, []lab.Network{{Name: "lan", Prefix: netip.MustParsePrefix("fd77::/64"), MTU: mtu}},
				append(lab.Numbered("n", 4, on("lan")), lab.On("src", on("lan")))...)
			nodes := b.Numbered("n")
			b.serve(nodes)
			b.send("--transport", transport, b.file, "n[1-2]:", "[fd77::3]:", "treecast://[fd77::4]:7441/~/").ends(exitAll)
			b.arrived(nodes...)
			b.between("the source sent", b.traffic(b.src).Sent, 1, 2)
		})
	}
}
