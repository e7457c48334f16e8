package e2e

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
)

// model makes a folder with each kind of thing that a dataset can hold.
func (c *cluster) model() string {
	dir := filepath.Dir(c.file("m/weights", 3*mib+5))
	c.file("m/sub/a", 10)
	c.file("m/sub/b", 11)
	c.file("m/empty", 0)
	check(os.Symlink("weights", dir+"/link"))
	check(os.Link(dir+"/sub/a", dir+"/twin"))
	check(os.Truncate(c.file("m/sparse", 300), 2*mib))
	return dir
}

// corrupt changes a byte, and neither the size nor the time.
func corrupt(path string, offset int64) {
	modified := must(os.Stat(path)).ModTime()
	overwrite(path, offset, []byte{^must(os.ReadFile(path))[offset]})
	check(os.Chtimes(path, modified, modified))
}

// found wants each node's differences, as "kind path, kind path".
func (c *cluster) found(report *treecast.FleetReport[treecast.Copy], want ...string) {
	c.Helper()
	var got []string
	for _, copied := range report.Nodes {
		var differences []string
		for _, d := range copied.Differences {
			differences = append(differences, d.Kind+" "+d.Path)
		}
		if copied.Err != nil && !errors.Is(copied.Err, treecast.ErrDiffers) || (copied.Err == nil) != (differences == nil) {
			differences = append(differences, fmt.Sprint("error: ", copied.Err))
		}
		got = append(got, strings.Join(differences, ", "))
	}
	if !slices.Equal(got, want) {
		c.Fatalf("found\n%q, want\n%q", got, want)
	}
}

func TestVerifyNamesEachDifference(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	nodes, dir := c.nodes(4), c.model()
	c.send(dir, everyAt(nodes, ""), treecast.Options{})
	// The same bytes without holes or hard links, and with other times, are the same copy.
	for _, name := range []string{"m/sparse", "m/twin"} {
		data := must(os.ReadFile(nodes[0].path(name)))
		check(os.Remove(nodes[0].path(name)))
		put(nodes[0].path(name), data)
	}
	c.found(must(c.client.Verify(c.ctx, treecast.FromPaths(dir), everyAt(nodes, ""), treecast.Options{})), "", "", "", "")

	corrupt(nodes[1].path("m/weights"), 3*mib+4)
	corrupt(nodes[1].path("m/sparse"), mib)
	corrupt(nodes[2].path("m/sub/b"), 0) // which shares its block with others
	check(errors.Join(os.Remove(nodes[3].path("m/empty")), os.Remove(nodes[3].path("m/link")), os.Symlink("twin", nodes[3].path("m/link"))))
	put(nodes[3].path("m/x.tmp"), nil)
	before := snapshot(nodes[3].root)
	want := []string{"", "differs m/sparse, differs m/weights", "differs m/sub/b", "missing m/empty, differs m/link, extra m/x.tmp"}
	for _, from := range []treecast.Source{treecast.FromPaths(dir), treecast.FromRemote(nodes[0].at("m"))} {
		report, err := c.client.Verify(c.ctx, from, everyAt(nodes, ""), treecast.Options{})
		c.fails(err, treecast.ErrPartial, "3 of 4")
		c.found(report, want...)
	}
	// No two copies are alike, and yet each file has its majority.
	report, err := c.client.Compare(c.ctx, everyAt(nodes, "m"), treecast.Options{})
	c.fails(err, treecast.ErrDiffers)
	c.found(report, want...)
	report, _ = c.client.Verify(c.ctx, treecast.FromPaths(dir+"/"), everyAt(nodes[3:], "m"), treecast.Options{Exclude: []string{"*.tmp", "/link"}})
	c.found(report, "missing empty")
	if !maps.Equal(before, snapshot(nodes[3].root)) {
		t.Error("verifying changed a copy")
	}
}

func TestVerifyFindsAFileWhereSendPutsIt(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n, file := c.node("n"), c.file("f", 1000)
	check(os.Mkdir(n.path("folder"), 0o755))
	for _, to := range []string{"folder", "new/", "renamed", ""} {
		report, _ := c.client.Verify(c.ctx, treecast.FromPaths(file), []string{n.at(to)}, treecast.Options{})
		c.found(report, "missing f")
		arrival := c.send(file, []string{n.at(to)}, treecast.Options{}).Destinations[0].Path
		if got := must(c.client.Verify(c.ctx, treecast.FromPaths(file), []string{n.at(to)}, treecast.Options{})).Nodes[0].Path; got != arrival {
			t.Errorf("it arrived as %s, and %s was verified", arrival, got)
		}
	}
}

func TestNodesWithNoMajorityAreNotCalledGood(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	nodes := c.nodes(4)
	put(nodes[0].path("f"), []byte("one"))
	put(nodes[1].path("f"), []byte("two"))
	report, err := c.client.Compare(c.ctx, everyAt(nodes, "f"), treecast.Options{})
	c.fails(err, treecast.ErrPartial)
	const absent = "error: it has no copy: nothing is at f"
	c.found(report, "disputed f", "disputed f", absent, absent)
	_, err = c.client.Compare(c.ctx, []string{nodes[0].at("f"), strings.Replace(nodes[0].at("f"), "127.0.0.1", "localhost", 1)}, treecast.Options{})
	c.fails(err, treecast.ErrConflict)
}

func TestDryRunByContentIsExact(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	nodes, dir := c.nodes(2), c.model()
	blind := c.node("blind", func(n *node) {
		n.config.Access = []config.Access{{Clients: []string{"alice"}, Write: []string{n.root}}}
	})
	all := everyAt(append(nodes, blind), "")
	c.send(dir, all, treecast.Options{})
	corrupt(nodes[1].path("m/sub/b"), 3)
	report := c.send(dir, all, treecast.Options{DryRun: true, Checksum: true, NameFiles: true})
	if same, other := report.Destinations[0], report.Destinations[1]; same.Written+same.Needed != 0 || other.Needed != 11 || !slices.Equal(other.WrittenPaths, []string{"m/sub/b"}) {
		t.Errorf("the forecasts are %+v and %+v", same, other)
	}
	c.warned(report, blind.addr, "counts every file")
	if written := c.send(dir, all[1:2], treecast.Options{Checksum: true, NameFiles: true}).Destinations[0].WrittenPaths; !slices.Contains(written, "m/sub/b") || slices.Contains(written, "m/weights") {
		t.Errorf("it wrote %q", written)
	}
}
