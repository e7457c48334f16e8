//go:build linux && lab

package labtest

import (
	"path/filepath"
	"testing"

	"github.com/treecast/treecast/test/lab"
)

func TestResumeWithoutFlock(t *testing.T) {
	for _, victim := range []string{"client", "node"} {
		t.Run(victim+" killed", func(t *testing.T) {
			b, nodes := newLAN(t, 1)
			node, lockless := nodes[0], b.cluster.WithFault("flock", "error=ENOSYS")
			b.serveIn(lockless, nodes)
			s := b.send(b.file, "n1:")
			s.reaches(node, 0.6)
			if owners, _ := filepath.Glob(node.Root + "/.treecast-stage-*/owner-*"); len(owners) != 1 {
				t.Fatalf("the staging's owners are %q, want one", owners)
			}
			if victim == "node" {
				lab.Kill(b.nodes[node], s.Process)
				b.serveIn(lockless, nodes)
			} else {
				lab.Kill(s.Process)
			}
			before := b.traffic(node).Received
			b.send(b.file, "n1:").ends(exitAll)
			b.arrived(node)
			b.between("the second run moved", b.traffic(node).Received-before, 0.05, 0.8)
		})
	}
}

// Few kernels can fold case, so strace says that the second name exists, as such
// a file system would when the node tries both.
func TestTwoNamesForOneFileAreANamedFailure(t *testing.T) {
	b, nodes := newLAN(t, 2)
	folding := b.cluster.WithFault("mkdirat", "error=EEXIST")
	folding.Wrapper = append(folding.Wrapper, "-P", "readme")
	b.serveIn(folding, nodes[:1])
	b.serve(nodes[1:])
	source := b.src.Root + "/d"
	b.write(source+"/README", old)
	b.write(source+"/readme", fresh)
	b.write(source+"/other", fresh)

	r := b.send(source, "n[1-2]:").ends(exitSome, nodes[0])
	b.blames(r, nodes[0], "incomplete", "d/readme", "takes its name and README for the same")
	b.lists(nodes[0].Root+"/d", "README", "other")
	b.holds(nodes[0].Root+"/d/README", old)
	b.lists(nodes[1].Root+"/d", "README", "other", "readme")
}
