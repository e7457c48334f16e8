package e2e

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
)

func (c *cluster) remove(o treecast.RemoveOptions, places ...string) ([]treecast.Removal, error) {
	report, err := c.client.Remove(c.ctx, places, o)
	return report.Nodes, err
}

var recursive = treecast.RemoveOptions{Recursive: true}

func TestRemove(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	nodes, dir := c.nodes(2), c.model()
	check(os.Chmod(dir+"/sub", 0o555))
	c.send(dir, everyAt(nodes, ""), treecast.Options{})
	_, err := c.remove(treecast.RemoveOptions{}, everyAt(nodes, "m")...)
	c.fails(err, treecast.ErrConflict, "add -r")
	planned := must(c.remove(treecast.RemoveOptions{Recursive: true, DryRun: true}, everyAt(nodes, "m")...))
	c.arrived(dir, nodes...)

	removed := must(c.remove(treecast.RemoveOptions{Recursive: true, NameFiles: true}, everyAt(nodes, "m")...))
	if len(removed[1].Paths) != 9 || !slices.Equal(planned[1].Paths, removed[1].Paths) {
		t.Errorf("it would remove %q, and did %q", planned[1].Paths, removed[1].Paths)
	}
	c.empty(nodes[1].root)
	nodes[1].awaitLog("remove", "client:alice", "path:"+nodes[1].path("m"), "files:9", "verdict:ok")
	_, err = c.remove(recursive, nodes[0].at("m"))
	c.fails(err, treecast.ErrNotFound)
	must(c.remove(treecast.RemoveOptions{MayBeAbsent: true}, nodes[0].at("m"), nodes[0].at("*.gone")))
}

func TestRemoveKeepsToItsBounds(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	outside := c.file("outside/f", 1)
	n := c.node("n", func(n *node) { n.config.Roots = append(n.config.Roots, filepath.Dir(put(n.path("deep/root/f"), nil))) })
	put(n.path("real/f"), nil)
	check(errors.Join(os.Symlink("real", n.path("inner")), os.Symlink(filepath.Dir(outside), n.path("real/outer"))))
	before := snapshot(n.root)
	for _, path := range []string{"", ".", "~", n.root, "deep", "deep/root/", "de*", "real/..", "../x", outside, "inner/f", "inner/", "i*/f", "real/outer/f"} {
		_, err := c.remove(recursive, n.at(path))
		c.fails(err, treecast.ErrDenied)
	}
	if !maps.Equal(before, snapshot(n.root)) {
		t.Fatal("a refusal removed something")
	}
	must(c.remove(recursive, n.at("inner"), n.at("real")))
	c.absent(n.path("real"))
	c.holds(outside, noise(1+uint64(len("outside/f")), 1))

	// A folder that is called ~ is not the root.
	put(n.path("~/keep"), nil)
	put(n.path("keep"), nil)
	must(c.remove(recursive, n.at("*/keep")))
	c.absent(n.path("~/keep"))
	c.holds(n.path("keep"), nil)
}

func TestUpkeepObeysTheAccessRules(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n := c.node("n", func(n *node) {
		n.config.Access = []config.Access{{Clients: []string{"alice"}, Read: []string{n.path("public")}, Write: []string{n.path("drop")}}}
	})
	file := c.file("f", 10)
	for _, folder := range []string{"public", "drop", "private"} {
		put(n.path(folder+"/f"), must(os.ReadFile(file)))
	}
	for folder, may := range map[string]struct{ read, write bool }{"public": {read: true}, "drop": {write: true}, "private": {}, "p*": {}} {
		place := []string{n.at(folder + "/f")}
		_, verifyErr := c.client.Verify(c.ctx, treecast.FromPaths(file), place, treecast.Options{})
		_, listErr := c.client.ListAll(c.ctx, []string{n.at(folder + "/*")}, treecast.FleetOptions{})
		_, gatherErr := c.client.Gather(c.ctx, n.at(folder+"/*"), t.TempDir(), treecast.Options{})
		_, spaceErr := c.client.Space(c.ctx, place, treecast.FleetOptions{})
		_, removeErr := c.remove(recursive, place...)
		allowed := []bool{may.read, may.read, may.read, may.read || may.write, may.write}
		for i, err := range []error{verifyErr, listErr, gatherErr, spaceErr, removeErr} {
			if allowed[i] && err != nil || !allowed[i] && !errors.Is(err, treecast.ErrDenied) {
				t.Errorf("call %d on %s: %v", i, folder, err)
			}
		}
	}
	_, err := c.remove(recursive, n.at("drop"))
	c.fails(err, treecast.ErrDenied, "a rule grants")
}

func TestUpkeepThroughSelectorsAndHeads(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	first := c.node("h1", hopOnly)
	second := c.node("h2", hopOnly, joining(first))
	workers := c.nodes(2, behind(first, second))
	for _, worker := range workers {
		put(worker.path("f"), []byte(worker.Name()))
		first.awaitLog("worker registered", worker.Name())
		second.awaitLog("worker registered", worker.Name())
	}
	c.client = c.newClient("alice", func(config *treecast.ClientConfig) { config.Cluster = []string{first.addr} })
	out := t.TempDir()
	c.succeeds(c.client.Gather(c.ctx, "@all:f", out, treecast.Options{}))
	c.holds(out+"/n2/f", []byte("n2"))
	if space := must(c.client.Space(c.ctx, []string{"@all:not/yet"}, treecast.FleetOptions{})).Nodes; len(space) != 2 || space[0].Free <= 0 || space[0].Free > space[0].Total {
		t.Errorf("the space is %+v", space)
	}
	if removed := must(c.remove(recursive, first.host()+","+second.host()+"+n[1-2]:f")); len(removed) != 2 {
		t.Errorf("two workers behind two heads gave %+v", removed)
	}
	c.empty(workers[0].root)
}
