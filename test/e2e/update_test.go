package e2e

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"github.com/treecast/treecast"
)

func TestOnlyChangedBlocksTravelToEachOldVersion(t *testing.T) {
	c := newCluster(t)
	nodes, hop := c.nodes(4), c.node("hop", hopOnly)
	const size, block = 8 * mib, 64 << 10
	file := c.file("f", size)
	data := must(os.ReadFile(file))
	overwrite(put(nodes[0].path("f"), data), 10, []byte("a"))
	overwrite(put(nodes[1].path("f"), data), 5*mib, []byte("b"))
	put(nodes[2].path("f"), data[:size-block])
	put(nodes[3].path("f"), append(slices.Clone(data), "longer"...))

	report := c.send(file, everyAt(nodes, ""), treecast.Options{Via: []string{hop.addr}})
	c.arrived(file, nodes...)
	// A block may pass through a node on its way, and come twice if plans change.
	for _, d := range report.Destinations {
		if d.Received > 6*block {
			t.Errorf("%s received %d blocks", d.Node, d.Received/block)
		}
	}
}

func TestChecksumSeesThroughSizeAndTime(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(2)
	file := c.file("d/f", mib)
	c.file("d/g", 1000)
	top := filepath.Dir(file)
	c.send(top, everyAt(nodes, ""), treecast.Options{})
	overwrite(nodes[0].path("d/f"), mib-1, []byte("x"))
	check(os.Chtimes(nodes[0].path("d/f"), time.Time{}, must(os.Stat(file)).ModTime()))
	if report := c.send(top, everyAt(nodes, ""), treecast.Options{}); report.Sent != 0 {
		t.Errorf("sent %d bytes of files that look the same", report.Sent)
	}
	c.send(top, everyAt(nodes, ""), treecast.Options{Checksum: true})
	c.arrived(top, nodes...)
}

// A skipped file may differ in secret, and share a block with one that travels.
func TestRelayDoesNotServeItsOwnVersionOfASkippedFile(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(2)
	file := c.file("d/a", 1000)
	c.file("d/b", 2000)
	check(os.Chtimes(put(nodes[0].path("d/a"), noise(9, 1000)), time.Time{}, must(os.Stat(file)).ModTime()))
	c.send(filepath.Dir(file), everyAt(nodes, ""), treecast.Options{Fanout: 1})
	c.arrived(filepath.Dir(file), nodes[1])
	c.holds(nodes[0].path("d/a"), noise(9, 1000))
	c.sameTree(filepath.Join(c.source, "d/b"), nodes[0].path("d/b"))
}

func TestExcludeAndDelete(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	for _, name := range []string{"d/keep", "d/x.log", "d/cache/y", "d/sub/cache", "d/was-file/z", "d/was-folder"} {
		c.file(name, 10)
	}
	for _, name := range []string{"beside", "d/gone", "d/old/gone", "d/old/spared.log", "d/was-file", "d/was-folder/inner"} {
		put(n.path(name), nil)
	}
	outside := put(filepath.Join(scratch(t), "precious"), []byte("p"))
	check(os.Symlink(filepath.Dir(outside), n.path("d/link")))
	top, o := filepath.Join(c.source, "d"), treecast.Options{Exclude: []string{"*.log", "cache/"}, Delete: true, DryRun: true}

	before := snapshot(n.root)
	forecast := c.send(top, []string{n.at("")}, o).Destinations[0].DeletedPaths
	want := []string{"d/gone", "d/link", "d/old/gone", "d/was-file", "d/was-folder/inner", "d/was-folder"}
	if !slices.Equal(forecast, want) || len(snapshot(n.root)) != len(before) {
		t.Errorf("would delete %q, want %q", forecast, want)
	}
	o.DryRun = false
	c.send(top, []string{n.at("")}, o)
	for _, name := range []string{"d/gone", "d/link", "d/old/gone", "d/x.log", "d/cache"} {
		c.absent(n.path(name))
	}
	for _, name := range []string{"d/keep", "d/sub/cache", "d/was-file/z", "d/was-folder"} {
		c.sameTree(filepath.Join(c.source, name), n.path(name))
	}
	c.holds(n.path("beside"), nil)
	c.holds(n.path("d/old/spared.log"), nil)
	c.holds(outside, []byte("p"))
}

func TestByteRanges(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	file := c.file("f", mib)
	data := must(os.ReadFile(file))
	for _, offset := range []int64{1, 70001} {
		c.send(file, []string{n.at("part")}, treecast.Options{Offset: offset, Length: 300000})
		c.holds(n.path("part"), data[offset:offset+300000])
	}
	c.send(file, []string{n.at("tail")}, treecast.Options{Offset: mib - 5})
	c.holds(n.path("tail"), data[mib-5:])
	_, err := c.try(file, []string{n.at("x")}, treecast.Options{Offset: mib - 5, Length: 6})
	c.fails(err, treecast.ErrConflict, "past the end")
}

func TestCompressionShrinksWhatItCanAndIsForwarded(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(3)
	file := put(filepath.Join(c.source, "f"), append(bytes.Repeat([]byte("the same line again\n"), 400000), noise(1, mib)...))
	report := c.send(file, everyAt(nodes, ""), treecast.Options{Compress: true})
	c.arrived(file, nodes...)
	for _, d := range report.Destinations {
		if d.Received < mib || d.Received > 2*mib {
			t.Errorf("%s received %d bytes", d.Node, d.Received)
		}
	}
}

func TestStreams(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(3)
	// The last is longer than the source's window.
	for _, size := range []int64{0, 1, 128 << 10, 3*mib + 1, 70 * mib} {
		data := noise(1, size)
		report := c.succeeds(c.client.Send(c.ctx, treecast.FromReader("in", bytes.NewReader(data)), everyAt(nodes, "out"), treecast.Options{}))
		for _, n := range nodes {
			c.holds(n.path("out"), data)
		}
		if report.Bytes != size {
			t.Errorf("reported %d bytes of %d", report.Bytes, size)
		}
	}

	for _, broken := range []error{errors.New("tape jam"), io.ErrUnexpectedEOF} {
		reader := io.MultiReader(bytes.NewReader(noise(2, mib)), iotest.ErrReader(broken))
		_, err := c.client.Send(c.ctx, treecast.FromReader("in", reader), everyAt(nodes, "cut"), treecast.Options{})
		if err == nil || !containsAll(err.Error(), broken.Error()) {
			t.Errorf("a stream that failed gave %v", err)
		}
		c.absent(nodes[0].path("cut"))
	}
}

func TestUpdatesOfLinks(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	file, top := c.file("d/f", 1000), filepath.Join(c.source, "d")
	twin := filepath.Join(top, "g")
	send := func() {
		c.Helper()
		c.send(top, []string{n.at("")}, treecast.Options{})
		c.arrived(top, n)
	}
	send()

	// A new name for a file that was only touched.
	check(os.Chtimes(file, time.Time{}, time.Unix(1e9, 0)))
	check(os.Link(file, twin))
	send()

	// The two names part, with nothing else to tell them apart.
	check(os.Remove(twin))
	check(os.Chtimes(put(twin, must(os.ReadFile(file))), time.Time{}, time.Unix(1e9, 0)))
	send()

	// A snapshot made of hard links keeps its attributes.
	check(os.Link(n.path("d/f"), n.path("snapshot")))
	check(os.Chmod(file, 0o600))
	send()
	if mode := must(os.Stat(n.path("snapshot"))).Mode(); mode != 0o644 {
		t.Errorf("the snapshot's mode became %v", mode)
	}

	for _, target := range []string{"/etc", "d", "d"} {
		link := filepath.Join(t.TempDir(), "l")
		check(os.Symlink(target, link))
		c.send(link, []string{n.at("l")}, treecast.Options{})
		c.arrived(link, n)
	}
}

func TestReplacingAFolderNeverHalfDeletesIt(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	top := filepath.Dir(c.file("d/x", 10))
	put(n.path("d/x/data"), []byte("d"))
	put(n.path("d/x/keep.log"), nil)
	_, err := c.try(top, []string{n.at("")}, treecast.Options{Delete: true, Exclude: []string{"*.log"}})
	c.fails(err, treecast.ErrConflict, "d/x", "excluded")
	c.holds(n.path("d/x/data"), []byte("d"))
	if deleted := c.send(top, []string{n.at("")}, treecast.Options{Delete: true}).Destinations[0].Deleted; deleted != 3 {
		t.Errorf("deleted %d", deleted)
	}
	c.arrived(top, n)
}

func TestDeleteWithSeveralFoldersContents(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	a, b := filepath.Dir(c.file("a/f", 10)), filepath.Dir(c.file("b/g", 10))
	c.file("a/.treecast-stage-0/lock", 1)
	put(n.path("in/stale"), nil)
	report := c.succeeds(c.client.Send(c.ctx, treecast.FromPaths(a+"/", b+"/"), []string{n.at("in")}, treecast.Options{Delete: true, Congestion: "bbbr"}))
	if left := must(os.ReadDir(n.path("in"))); len(left) != 2 {
		t.Errorf("%v", left)
	}
	c.warned(report, ".treecast-stage-0", "staging")
	c.warned(report, `"bbbr"`)
}
