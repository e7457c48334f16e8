//go:build linux && lab

package labtest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/treecast/treecast/test/lab"
)

var old, fresh = []byte("the old version"), []byte("the version that replaces it")

// serveOnDisk gives the first node a disk of that size with an old f on it, and
// returns the way to that disk.
func (b *bed) serveOnDisk(nodes []*lab.Host, capacity int) (root string) {
	b.Helper()
	b.serveIn(b.cluster.WithMount(fmt.Sprint("size=", capacity), "tmpfs", "disk", nodes[0].Root), nodes[:1])
	b.serve(nodes[1:])
	root = b.nodes[nodes[0]].Path(nodes[0].Root)
	b.write(filepath.Join(root, "f"), old)
	return root
}

func (b *bed) unprivileged(host *lab.Host) *lab.Cluster {
	b.Helper()
	cluster, err := b.cluster.Unprivileged(host)
	b.must(err)
	return cluster
}

func TestFullDiskIsKnownAtTheStart(t *testing.T) {
	b, nodes := newLAN(t, 4)
	root := b.serveOnDisk(nodes, size/2)
	r := b.send(b.file, "n1:"+nodes[0].Root, "n[2-4]:").ends(exitSome, nodes[0])
	b.blames(r, nodes[0], "no_space", nodes[0].Root+"/f", "free", "no space left")
	b.holds(root+"/f", old)
	b.lists(root, "f")
	b.arrived(nodes[1:]...)
	b.between("the full node received", b.traffic(nodes[0]).Received, 0, 0.4)
}

func TestDiskFillsDuringTheTransfer(t *testing.T) {
	b, nodes := newLAN(t, 4)
	root := b.serveOnDisk(nodes, 2*size)
	s := b.send(b.file, "n1:"+nodes[0].Root, "n[2-4]:")
	s.reaches(nodes[0], 0.25)
	if err := os.WriteFile(root+"/filler", make([]byte, 2*size), 0o644); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk did not fill: %v", err)
	}
	b.blames(s.ends(exitSome, nodes[0]), nodes[0], "no_space", nodes[0].Root+"/f", "no space left")
	b.holds(root+"/f", old)
	b.arrived(nodes[1:]...)

	b.must(os.Remove(root + "/filler"))
	b.send(b.file, "n[1-4]:").ends(exitAll)
	b.holds(root+"/f", b.data)
	b.lists(root, "f")
}

func TestReadOnlyMountFailsAlone(t *testing.T) {
	b, nodes := newLAN(t, 3)
	root := nodes[0].Root
	b.write(root+"/f", old)
	b.serveIn(b.cluster.WithMount("bind,ro", "none", root, root), nodes[:1])
	b.serve(nodes[1:])
	r := b.send(b.file, "n1:"+root, "n[2-3]:").ends(exitSome, nodes[0])
	b.blames(r, nodes[0], "denied", root, "read-only file system")
	b.holds(root+"/f", old)
	b.arrived(nodes[1:]...)
}

func TestUnwritableRootFailsAlone(t *testing.T) {
	b, nodes := newLAN(t, 3)
	root := nodes[0].Root
	b.write(root+"/f", old)
	cluster := b.unprivileged(nodes[0])
	b.must(os.Chown(root, 0, 0))
	b.serveIn(cluster, nodes[:1])
	b.serve(nodes[1:])
	r := b.send(b.file, "n1:"+root, "n[2-3]:").ends(exitSome, nodes[0])
	b.blames(r, nodes[0], "denied", root, "permission denied")
	b.holds(root+"/f", old)
	b.arrived(nodes[1:]...)
}

func TestUnprivilegedNodeUpdatesReadOnlyFolders(t *testing.T) {
	b, nodes := newLAN(t, 1)
	b.serveIn(b.unprivileged(nodes[0]), nodes)
	source, copied := b.src.Root+"/d", nodes[0].Root+"/d"
	for _, name := range []string{"/top", "/sub/changed", "/sub/gone/f"} {
		b.write(source+name, old)
	}
	modes := map[string]os.FileMode{"": 0o555, "/sub": 0o500, "/top": 0o444, "/sub/changed": 0o400}
	for name, mode := range modes {
		b.must(os.Chmod(source+name, mode))
	}
	b.must(os.Chmod(source+"/sub/gone", 0o555))
	b.send(source, "n1:").ends(exitAll)
	b.holds(copied+"/sub/gone/f", old)

	updated := []string{"/top", "/sub/changed", "/sub/added"}
	for _, name := range updated {
		b.write(source+name, fresh)
	}
	b.must(os.RemoveAll(source + "/sub/gone"))
	b.send("--delete", source, "n1:").ends(exitAll)
	for _, name := range updated {
		b.holds(copied+name, fresh)
	}
	b.lists(copied, "sub", "top")
	b.lists(copied+"/sub", "added", "changed")
	for name, mode := range modes {
		info, err := os.Stat(copied + name)
		b.must(err)
		if info.Mode().Perm() != mode {
			t.Errorf("d%s has mode %v, want %v", name, info.Mode().Perm(), mode)
		}
	}
}

func TestUnprivilegedClientNamesWhatItCannotRead(t *testing.T) {
	b, nodes := newLAN(t, 2)
	b.serve(nodes)
	source := b.src.Root + "/d"
	for _, name := range []string{"/a", "/locked-file", "/locked-folder/f", "/z"} {
		b.write(source+name, fresh)
		b.write(nodes[0].Root+"/d"+name, old)
	}
	b.must(errors.Join(os.Chmod(source+"/locked-file", 0), os.Chmod(source+"/locked-folder", 0)))
	b.cluster = b.unprivileged(b.src)

	s := b.send("--delete", source, "n[1-2]:")
	r := s.ends(exitSome, nodes...)
	b.says(fmt.Sprint(r.Unsent), "locked-file", "locked-folder", "permission denied")
	for _, node := range nodes {
		b.blames(r, node, "incomplete")
		b.holds(node.Root+"/d/a", fresh)
		b.holds(node.Root+"/d/z", fresh)
	}
	b.holds(nodes[0].Root+"/d/locked-file", old)
	b.holds(nodes[0].Root+"/d/locked-folder/f", old)
	if _, err := os.Lstat(nodes[1].Root + "/d/locked-file"); err == nil {
		t.Error("a file that could not be read was made up")
	}
}
