//go:build linux && lab

package labtest

import (
	"os"
	"testing"

	"github.com/treecast/treecast/test/lab"
)

// command runs treecast on src, and wants that exit code.
func (b *bed) command(code int, name string, args ...string) *lab.Process {
	b.Helper()
	p, err := b.src.Run(b.ctx, b.cluster.Command(name, args...)...)
	if p == nil || p.ExitCode() != code {
		b.Fatalf("%s %q should exit with %d: %v", name, args, code, err)
	}
	return p
}

func TestOnlyHashesTravelInAVerify(t *testing.T) {
	b, nodes := newLAN(t, 3)
	for _, node := range nodes {
		b.write(node.Root+"/f", b.data)
	}
	b.serve(nodes)
	b.says(b.command(exitAll, "verify", b.file, "n[1-3]:").Stdout(), "ok      n[1-3]  f")
	traffic := b.traffic(b.src)
	b.between("the client moved", traffic.Sent+traffic.Received, 0.001, 0.02)
}

func TestRemoveStopsAtAMount(t *testing.T) {
	b, nodes := newLAN(t, 1)
	copied, outside := nodes[0].Root+"/d", t.TempDir()
	for _, path := range []string{copied + "/a", copied + "/mount/hidden", outside + "/f"} {
		b.write(path, old)
	}
	b.serveIn(b.cluster.WithMount("bind", "none", outside, copied+"/mount"), nodes)
	b.says(b.command(exitNone, "rm", "-r", "n1:d/mount").Stderr(), "another file system")
	b.says(b.command(exitSome, "rm", "-r", "n1:d").Stderr(), "d/mount: another file system")
	b.lists(copied, "mount")
	b.holds(outside+"/f", old)
}

func TestRemoveTakesReadOnlyFoldersAndNamesWhatItCannot(t *testing.T) {
	b, nodes := newLAN(t, 1)
	copied := nodes[0].Root + "/d"
	b.write(copied+"/locked/f", old)
	b.write(copied+"/read-only/f", old)
	b.must(os.Chmod(copied+"/read-only", 0o555))
	b.serveIn(b.unprivileged(nodes[0]), nodes)
	b.must(os.Chown(copied+"/locked", 0, 0))
	b.says(b.command(exitSome, "rm", "-r", "n1:d").Stderr(), "d/locked/f: permission denied")
	b.lists(copied, "locked")
}

func TestDryRunNoticesWhatWillNotFit(t *testing.T) {
	b, nodes := newLAN(t, 2)
	b.serveIn(b.cluster.WithMount("size=3m", "tmpfs", "none", nodes[0].Root), nodes[:1])
	b.serveIn(b.cluster.WithMount("size=6m", "tmpfs", "none", nodes[1].Root), nodes[1:])
	b.blames(b.send("-n", b.file, "n[1-2]:new/").ends(exitSome, nodes[0]), nodes[0], "no_space", "needs 4 MiB", "3 MiB")
	b.says(b.command(exitAll, "df", "n[1-2]:new/").Stdout(), "3 MiB  0 B   3 MiB", "6 MiB  0 B   6 MiB")

	// A copy that is the same needs no room, though a second would not fit.
	b.write(b.nodes[nodes[1]].Path(nodes[1].Root+"/f"), b.data)
	b.send("-n", "--checksum", b.file, "n2:").ends(exitAll)
}
