//go:build linux && lab

package labtest

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestQuotaAndWriteErrorsFailThatNodeAlone(t *testing.T) {
	b, nodes := newLAN(t, 5)
	faults := []struct{ call, fault, cause, words string }{
		{"pwrite64", "error=EDQUOT:when=20+", "no_space", "quota"},
		{"pwrite64", "error=EIO:when=20+", "disk", "input/output error"},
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
	b.serveIn(b.cluster.WithFault("pwrite64", "delay_enter=50000"), nodes[:1])
	b.serve(nodes[1:])
	// With blocks this small, the window holds only a part of the file.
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
