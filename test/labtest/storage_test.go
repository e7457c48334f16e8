//go:build linux && lab

package labtest

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/treecast/treecast/test/lab/slowfs"
)

const writeCalls = "pwrite64,pwritev"

func TestQuotaAndWriteErrorsFailThatNodeAlone(t *testing.T) {
	b, nodes := newLAN(t, 5)
	faults := []struct{ call, fault, cause, words string }{
		{writeCalls, "error=EDQUOT:when=3+", "no_space", "quota"},
		{writeCalls, "error=EIO:when=3+", "disk", "input/output error"},
		{"fsync", "error=EIO", "disk", "input/output error"},
	}
	for i, f := range faults {
		b.serveIn(b.cluster.WithFault(f.call, f.fault), nodes[i:i+1])
		b.write(filepath.Join(nodes[i].Root, "f"), old)
	}
	b.serve(nodes[len(faults):])
	r := b.send(b.file, "n[1-5]:").ends(exitSome, nodes[:len(faults)]...)
	for i, f := range faults {
		b.blames(r, nodes[i], f.cause, "cannot write f", f.words)
		b.holds(filepath.Join(nodes[i].Root, "f"), old)
	}
	b.lists(nodes[2].Root, "f") // what could not be synced is not kept for a resume
	b.arrived(nodes[len(faults):]...)
}

func TestManyFilesAreSyncedWhileTheyArrive(t *testing.T) {
	b, nodes := newLAN(t, 1)
	b.serveIn(b.cluster.WithFault("syncfs", "error=EIO"), nodes)
	source := b.src.Root + "/d"
	for i := range 1000 {
		b.write(fmt.Sprint(source, "/", i), b.data[i:][:1000])
	}
	// At this rate the commit is minutes away.
	r := b.send("--limit", "8KB", source, "n1:").ends(exitNone, nodes[0])
	b.blames(r, nodes[0], "disk", "cannot sync", "input/output error")
	b.between("it received", b.traffic(nodes[0]).Received, 0, 500_000.0/size)
	b.lists(nodes[0].Root)
}

func TestSlowDiskHoldsBackNobody(t *testing.T) {
	b, nodes := newLAN(t, 4)
	root, _ := b.slow(nodes[0].Root, slowfs.Behaviour{Rate: size / 12})
	// With this little memory, the window holds only a part of the file.
	b.serveAt(nodes[0], root, "read_back = false\n[limits]\nmemory = \"8MiB\"")
	b.serve(nodes[1:])
	s := b.send("--block-size", "4K", b.file, "n[1-4]:")
	b.awaitCopies(nodes[1:])
	staged, _ := filepath.Glob(filepath.Join(nodes[0].Root, ".treecast-stage-*/data/f"))
	if len(staged) != 1 {
		t.Fatalf("the slow node's staging is %q", staged)
	}
	var stat syscall.Stat_t
	b.must(syscall.Stat(staged[0], &stat))
	b.between("by the time the others were done, the slow node had written", stat.Blocks*512, 0, 0.6)
	if r := s.ends(exitAll); !strings.Contains(strings.Join(r.Warnings, "\n"), "n1 has a slow disk") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
	b.arrived(nodes...)
}
