//go:build linux && lab

package labtest

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

func (b *bed) run(command ...string) {
	b.Helper()
	if out, err := exec.CommandContext(b.ctx, command[0], command[1:]...).CombinedOutput(); err != nil {
		b.Fatalf("%q: %v\n%s", command, err, out)
	}
}

func TestMountsInsideTheDestination(t *testing.T) {
	b, nodes := newLAN(t, 1)
	copied, source, outside := nodes[0].Root+"/d", b.src.Root+"/d", t.TempDir()
	for _, path := range []string{copied + "/a", copied + "/mount/f", outside + "/f"} {
		b.write(path, old)
	}
	b.serveIn(b.cluster.WithMount("bind", "none", outside, copied+"/mount"), nodes)
	b.write(source+"/a", fresh)
	b.write(source+"/mount/f", fresh)
	b.blames(b.send(source, "n1:").ends(exitNone, nodes[0]), nodes[0], "conflict", "d/mount/f", "mount")
	b.holds(copied+"/a", old)

	b.must(os.RemoveAll(source + "/mount"))
	b.says(fmt.Sprint(b.send("--delete", source, "n1:").ends(exitAll).Warnings), "spared", "d/mount")
	b.holds(copied+"/a", fresh)
	b.holds(outside+"/f", old)
}

func TestWhatCannotBeDeletedSparesNothingElse(t *testing.T) {
	b, nodes := newLAN(t, 1)
	copied := nodes[0].Root + "/d"
	for _, name := range []string{"/locked/f", "/stale", "/sub/stale"} {
		b.write(copied+name, old)
	}
	b.serveIn(b.unprivileged(nodes[0]), nodes)
	b.must(os.Chown(copied+"/locked", 0, 0))
	b.write(b.src.Root+"/d/sub/f", fresh)
	b.blames(b.send("--delete", b.src.Root+"/d", "n1:").ends(exitSome, nodes[0]), nodes[0], "incomplete", "cannot delete d/locked/f")
	b.lists(copied, "locked", "sub")
	b.lists(copied+"/sub", "f")
}

func TestAMissingFeatureCostsOnlyItself(t *testing.T) {
	b, nodes := newLAN(t, 4)
	faults := [][2]string{{"symlinkat", "EPERM"}, {"linkat", "EPERM"}, {"flock", "ENOSYS"}, {"utimensat", "EOPNOTSUPP"}}
	for i, fault := range faults {
		b.serveIn(b.cluster.WithFault(fault[0], "error="+fault[1]), nodes[i:i+1])
	}
	source := b.src.Root + "/d"
	b.write(source+"/f", fresh)
	b.run("sh", "-c", `cd "$0" && ln f hard && ln -s f soft`, source)
	r := b.send(source, "n[1-4]:").ends(exitSome, nodes[0])
	b.blames(r, nodes[0], "incomplete", "d/soft", "symbolic link")
	b.says(fmt.Sprint(r.Warnings), "n2: the file system made no hard link", "n4: cannot set times")
	for _, node := range nodes {
		b.holds(node.Root+"/d/f", fresh)
		b.holds(node.Root+"/d/hard", fresh)
		b.lists(node.Root, "d")
	}
}

func TestNewFilesTakeTheirFoldersGroup(t *testing.T) {
	const group = 4321
	b, nodes := newLAN(t, 1)
	team := nodes[0].Root + "/d/team"
	b.write(team+"/old", old)
	b.must(os.Chown(team, 0, group))
	b.must(os.Chmod(team, 0o775|os.ModeSetgid))
	b.serve(nodes)
	b.write(b.src.Root+"/d/team/new/f", fresh)
	b.send(b.src.Root+"/d", "n1:").ends(exitAll)
	var stat syscall.Stat_t
	if b.must(syscall.Stat(team+"/new/f", &stat)); stat.Gid != group {
		t.Errorf("the new file has the group %d", stat.Gid)
	}
	b.lists(team, "new", "old")
}

// An ext4 with small inodes keeps whole seconds, and ramfs is not known to obey syncfs.
func TestWholeSecondsAndNoSyncfs(t *testing.T) {
	b, nodes := newLAN(t, 2)
	image := t.TempDir() + "/image"
	b.run("mkfs.ext4", "-qI", "128", image, "16M")
	b.serveIn(b.cluster.WithMount("loop", "ext4", image, nodes[0].Root), nodes[:1])
	b.serveIn(b.cluster.WithMount("defaults", "ramfs", "ramfs", nodes[1].Root).WithFault("fsync", "error=EIO"), nodes[1:])
	file, copied := b.src.Root+"/d/f", b.nodes[nodes[0]].Path(nodes[0].Root)+"/d/f"
	second := time.Now().Add(time.Minute).Truncate(time.Second)
	for i, text := range []string{"first", "again"} {
		b.write(file, []byte(text))
		b.must(os.Chtimes(file, time.Time{}, second.Add(time.Duration(i+1)*time.Millisecond)))
		b.send(b.src.Root+"/d", "n1:").ends(exitAll)
		b.holds(copied, []byte(text))
	}
	s := b.send(b.src.Root+"/d", "n1:")
	if s.ends(exitAll); !strings.Contains(s.Stdout(), `"written_files":0,"needed_bytes":0`) {
		t.Errorf("an unchanged file was needed: %s", s.Stdout())
	}
	b.blames(b.send(b.src.Root+"/d", "n2:").ends(exitNone, nodes[1]), nodes[1], "disk", "input/output error")
}
