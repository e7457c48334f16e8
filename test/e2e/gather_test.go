package e2e

import (
	"context"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/treecast/treecast"
)

func allAt(nodes []*node, path string) string {
	hosts := make([]string, len(nodes))
	for i, n := range nodes {
		hosts[i] = n.host()
	}
	return strings.Join(hosts, ",") + ":" + path
}

func TestGather(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	nodes, out := c.nodes(5), t.TempDir()
	for _, n := range nodes[:3] {
		put(n.path("logs/a.log"), []byte(n.Name()))
		put(n.path("logs/b.txt"), nil)
	}
	nodes[4].stop()
	report, err := c.client.Gather(c.ctx, allAt(nodes, "logs/*.log"), out, treecast.Options{Parallel: 2})
	c.fails(err, treecast.ErrPartial, "2 of 5")
	c.fails(report.Destinations[3].Err, treecast.ErrNotFound, "nothing matches")
	c.fails(report.Destinations[4].Err, treecast.ErrUnreachable)
	for _, n := range nodes[:3] {
		c.holds(out+"/"+n.addr+"/a.log", []byte(n.Name()))
	}
	if all := snapshot(out); len(all) != 1+3*2 {
		t.Errorf("more arrived than was asked for: %q", all)
	}
	_, err = c.client.Get(c.ctx, allAt(nodes, "logs"), out, treecast.Options{})
	c.fails(err, treecast.ErrSeveralNodes)
}

func TestGatherResumes(t *testing.T) {
	t.Parallel()
	const size = 4 * mib
	c := newCluster(t)
	nodes, out := c.nodes(2), t.TempDir()
	for i, n := range nodes {
		put(n.path("f"), noise(uint64(i), size))
	}
	ctx, interrupt := context.WithCancel(c.ctx)
	_, err := c.client.Gather(ctx, allAt(nodes, "f"), out, at(size, 0.4, interrupt))
	c.fails(err, context.Canceled)
	for i, d := range c.succeeds(c.client.Gather(c.ctx, allAt(nodes, "f"), out, treecast.Options{})).Destinations {
		c.holds(d.Path, noise(uint64(i), size))
		if d.Received > size*3/4 {
			t.Errorf("%s sent %d bytes again", d.Node, d.Received)
		}
	}
}

func TestWildcards(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n := c.node("n")
	for _, name := range []string{"a.log", "b.log", ".c.log", "[ab].log", "$(x).txt", "run[1]/x.out", "run1/y.out", "run2/z.out", "run2/y.out"} {
		put(n.path(name), nil)
	}
	for pattern, want := range map[string]string{
		"*.log": "[ab].log a.log b.log", ".*.log": ".c.log", "[ab].log": "[ab].log", "[a-b].log": "a.log b.log", "$(x)*": "$(x).txt",
		"run[1]/*.out": "x.out", "run?/z*": "z.out", "r*2/": "y.out z.out", "r*2": "run2 run2/y.out run2/z.out",
	} {
		out := t.TempDir()
		c.succeeds(c.client.Get(c.ctx, n.at(pattern), out, treecast.Options{}))
		all := snapshot(out)
		delete(all, ".")
		if got := strings.Join(slices.Sorted(maps.Keys(all)), " "); got != want {
			t.Errorf("%s brought %q, want %q", pattern, got, want)
		}
	}
	_, err := c.client.Get(c.ctx, n.at("run?/y.out"), t.TempDir(), treecast.Options{})
	c.fails(err, treecast.ErrConflict, "run1/y.out and run2/y.out")
	check(os.Symlink(c.source, n.path("out")))
	c.file("secret", 1)
	_, err = c.client.Get(c.ctx, n.at("ou*/s*"), t.TempDir(), treecast.Options{})
	c.fails(err, treecast.ErrDenied)
}
