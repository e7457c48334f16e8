package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/treecast/treecast"
)

func TestPipesAndSyntheticFilesGiveTheirBytes(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	piped := func(text string) string {
		r, w, err := os.Pipe()
		check(err)
		t.Cleanup(func() { r.Close() })
		must(w.WriteString(text))
		check(w.Close())
		return fmt.Sprint("/dev/fd/", r.Fd())
	}
	c.send(piped("alone"), []string{n.at("alone")}, treecast.Options{})
	c.holds(n.path("alone"), []byte("alone"))
	c.send(piped("0123456"), []string{n.at("part")}, treecast.Options{Offset: 2, Length: 3})
	c.holds(n.path("part"), []byte("234"))
	c.send("/dev/zero", []string{n.at("zeros")}, treecast.Options{Length: 5000})
	c.holds(n.path("zeros"), make([]byte, 5000))

	first, named := piped("first"), filepath.Join(c.source, "named")
	check(syscall.Mkfifo(named, 0o600))
	go put(named, []byte("second"))
	c.succeeds(c.client.Send(c.ctx, treecast.FromPaths(first, named), []string{n.at("both/")}, treecast.Options{}))
	c.holds(n.path("both/"+filepath.Base(first)), []byte("first"))
	c.holds(n.path("both/named"), []byte("second"))

	if runtime.GOOS == "linux" {
		c.send("/proc/version", []string{n.at("")}, treecast.Options{})
		c.holds(n.path("version"), must(os.ReadFile("/proc/version")))
	}
}

func TestFollowingLinks(t *testing.T) {
	c := newCluster(t)
	n, holder := c.node("n"), c.node("holder", rootedAt(c.source))
	blob, top := must(os.ReadFile(c.file("blobs/b", 5000))), filepath.Dir(c.file("view/f", 10))
	for link, target := range map[string]string{"inner": "f", "weights": "../blobs/b", "folder": c.source + "/blobs"} {
		check(os.Symlink(target, filepath.Join(top, link)))
	}
	c.warned(c.send(top, []string{n.at("")}, treecast.Options{}), "2 links", "--copy-unsafe-links")
	c.arrived(top, n)

	for i, from := range []treecast.Source{treecast.FromPaths(top + "/"), treecast.FromRemote(holder.at("view/"))} {
		for _, all := range []bool{false, true} {
			to := fmt.Sprint(i, all)
			c.succeeds(c.client.Send(c.ctx, from, []string{n.at(to)}, treecast.Options{CopyLinks: all, CopyUnsafeLinks: !all}))
			c.sameTree(c.source+"/blobs/b", n.path(to+"/weights"))
			c.holds(n.path(to+"/folder/b"), blob)
			if _, err := os.Readlink(n.path(to + "/inner")); (err != nil) != all {
				t.Errorf("with CopyLinks %v, reading the inner link gives %v", all, err)
			}
		}
	}

	for link, target := range map[string]string{"loop": ".", "self": "self", "secret": put(scratch(t)+"/secret", nil)} {
		check(os.Symlink(target, filepath.Join(top, link)))
	}
	report, err := c.client.Send(c.ctx, treecast.FromRemote(holder.at("view/")), []string{n.at("bad")}, treecast.Options{CopyLinks: true})
	c.fails(err, treecast.ErrIncomplete, "loop")
	if report.UnsentFiles != 3 {
		t.Errorf("%q", report.Unsent)
	}
	c.absent(n.path("bad/secret"))
	c.holds(n.path("bad/weights"), blob)
}

func TestChmodAndNoPerms(t *testing.T) {
	c := newCluster(t)
	n, file := c.node("n"), c.file("d/f", 10)
	top := filepath.Dir(file)
	c.send(top, []string{n.at("")}, treecast.Options{Chmod: "go=,g+rX,Fu-w"})
	c.hasMode(n.path("d"), 0o750)
	c.hasMode(n.path("d/f"), 0o440)
	put(file, []byte("new"))
	c.send(top, []string{n.at("")}, treecast.Options{NoPerms: true})
	c.holds(n.path("d/f"), []byte("new"))
	c.hasMode(n.path("d"), 0o750)
	c.hasMode(n.path("d/f"), 0o440)
	_, err := c.try(top, []string{n.at("")}, treecast.Options{Chmod: "rwx"})
	c.fails(err, treecast.ErrUsage, "not a mode")
}

func TestSelectorKnowsTheMembersAfterARestart(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	seed := c.node("seed")
	member := c.node("member", joining(seed))
	worker := c.node("worker", behind(seed))
	c.joinCluster(seed, 3)
	for _, n := range []*node{seed, member, worker} {
		n.stop()
	}
	seed.start()
	_, err := c.try(c.file("f", 10), []string{"@all:"}, treecast.Options{})
	c.fails(err, treecast.ErrPartial, "2 of 3")
}

func TestSelectorIsRefusedAtANodeThatHasNotJoined(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	seed := c.node("seed")
	seed.stop()
	n := c.node("n", joining(seed))
	c.joinCluster(n, 1)
	_, err := c.try(c.file("f", 10), []string{"@all:"}, treecast.Options{})
	c.fails(err, treecast.ErrUnreachable, "has not joined", seed.addr)
	c.empty(n.root)
}

func TestSelectorReachesBothHostsOfOneName(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	seed := c.node("seed")
	first := c.node("twin", joining(seed))
	c.joinCluster(seed, 2)
	second := c.node("twin", joining(seed))
	c.joinCluster(seed, 3)
	file := c.file("f", 10)
	c.warned(c.send(file, []string{"@all:"}, treecast.Options{}), "twin", "shares its name")
	c.arrived(file, seed, first, second)
}

func TestTouchedAndGrowingFilesArrive(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n := c.node("n")
	const size = 2 * mib
	touched, log := c.file("d/a", size), c.file("d/log", 50000)
	data, lines := must(os.ReadFile(touched)), must(os.ReadFile(log))
	c.send(filepath.Dir(log), []string{n.at("")}, at(size, 0.2, func() {
		check(os.Chtimes(touched, time.Time{}, time.Now()))
		overwrite(log, int64(len(lines)), []byte("another line"))
	}))
	c.holds(n.path("d/a"), data)
	c.holds(n.path("d/log"), lines)
}
