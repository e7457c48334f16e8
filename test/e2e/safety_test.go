package e2e

import (
	"io"
	"io/fs"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/cred"
)

func rootedAt(dir string) option {
	return func(n *node) { n.root, n.config.Roots = dir, []string{dir} }
}

func (c *cluster) hasMode(path string, want fs.FileMode) {
	c.Helper()
	if got := must(os.Lstat(path)).Mode() &^ fs.ModeDir; got != want {
		c.Errorf("%s has the mode %v, want %v", path, got, want)
	}
}

func TestASourceIsNeverChanged(t *testing.T) {
	c := newCluster(t)
	a, twin, other := c.node("a", rootedAt(c.source)), c.node("twin", rootedAt(c.source)), c.node("other")
	file := c.file("d/sub/f", 1000)
	c.file("d/sub/sub/f", 2000)
	top := filepath.Join(c.source, "d")
	before := snapshot(top)
	for _, from := range []treecast.Source{treecast.FromPaths(top), treecast.FromRemote(a.at("d"))} {
		report := c.succeeds(c.client.Send(c.ctx, from, everyAt([]*node{a, twin, other}, ""), treecast.Options{Delete: true, Checksum: true, Chmod: "F600"}))
		c.warned(report, "the source itself")
		c.hasMode(other.path("d/sub/f"), 0o600)
	}
	c.succeeds(c.client.Get(c.ctx, a.at("d"), c.source, treecast.Options{Delete: true, Chmod: "F600"}))
	c.send(top, everyAt([]*node{a, twin}, ""), treecast.Options{Striped: true})
	for _, test := range []struct {
		from, to string
		options  treecast.Options
	}{
		{"d/sub/", "d/", treecast.Options{Delete: true}},
		{"d/sub/", "d/", treecast.Options{}}, // its sub/f would replace its f
		{"d/", "d/sub/", treecast.Options{}},
		{"d/sub/f", "d/sub/f", treecast.Options{Length: 10}},
	} {
		for _, from := range []treecast.Source{treecast.FromPaths(c.source + "/" + test.from), treecast.FromRemote(a.at(test.from))} {
			_, err := c.client.Send(c.ctx, from, []string{twin.at(test.to)}, test.options)
			c.fails(err, treecast.ErrConflict, "also the destination")
		}
	}
	view := scratch(t)
	check(os.Symlink(file, filepath.Join(view, "link")))
	_, err := c.try(view+"/", []string{twin.at("d/")}, treecast.Options{Delete: true, CopyLinks: true})
	c.fails(err, treecast.ErrConflict, "also the destination")
	if after := snapshot(top); !maps.Equal(before, after) {
		t.Errorf("the source was\n%q\nand is\n%q", before, after)
	}
}

func TestDotDotFollowsTheKernel(t *testing.T) {
	c := newCluster(t)
	n, dir := c.node("n"), scratch(t)
	put(n.path("d/f"), []byte("new"))
	kept := put(dir+"/out/kept", nil)
	put(dir+"/far/inner/x", nil)
	check(os.Symlink("far/inner", dir+"/link"))
	c.succeeds(c.client.Get(c.ctx, n.at("d/"), dir+"/link/../out", treecast.Options{Delete: true}))
	t.Chdir(dir + "/link")
	c.succeeds(c.client.Get(c.ctx, n.at("d/"), "../out", treecast.Options{Delete: true}))
	c.holds(dir+"/far/out/f", []byte("new"))
	_, err := c.client.Get(c.ctx, n.at("d/"), dir+"/missing/../out", treecast.Options{Delete: true})
	c.fails(err, fs.ErrNotExist)
	c.holds(kept, nil)
}

func TestAnotherNodeAnswers(t *testing.T) {
	c := newCluster(t)
	dialled := func(n *node) string { _, port, _ := net.SplitHostPort(n.addr); return "[localhost:" + port + "]:" }
	plain, owner := c.node("plain"), c.node("localhost")
	fellow := c.node("x", func(n *node) { n.credential, n.config.Name = c.issue(cred.Node, "local*"), "local2" })
	top := filepath.Dir(c.file("d/f", 10))
	for _, n := range []*node{plain, fellow} {
		put(n.path("d/extra"), nil)
		if d := c.send(top, []string{dialled(n)}, treecast.Options{}).Destinations[0]; d.AnsweredAs != n.Name() {
			t.Errorf("%+v", d)
		}
	}
	_, err := c.try(top, []string{dialled(plain)}, treecast.Options{StrictNames: true})
	c.fails(err, treecast.ErrConflict, "plain", "localhost")
	_, err = c.try(top, []string{dialled(fellow)}, treecast.Options{Delete: true})
	c.fails(err, treecast.ErrConflict, "local2", "--delete")
	_, err = c.try(top, []string{dialled(plain), owner.at("")}, treecast.Options{Delete: true})
	c.fails(err, treecast.ErrPartial, "plain", "--delete")
	c.holds(plain.path("d/extra"), nil)
	c.holds(fellow.path("d/extra"), nil)

	// An alias that is nobody's name is no mistake.
	c.send(top, []string{dialled(plain)}, treecast.Options{Delete: true})
	c.absent(plain.path("d/extra"))
}

func TestRootsAndGrantedFoldersStayFolders(t *testing.T) {
	c := newCluster(t)
	n := c.node("n", func(n *node) {
		put(n.path("a/inner/kept"), nil)
		n.config.Roots = append(n.config.Roots, n.path("a/inner"))
		n.config.Access = []config.Access{
			{Clients: []string{"alice"}, Write: []string{n.root}},
			{Clients: []string{"bob"}, Read: []string{n.path("public")}},
		}
	})
	for _, name := range []string{"a", "a/inner", "public"} {
		source := scratch(t)
		check(os.MkdirAll(filepath.Dir(source+"/"+name), 0o755))
		check(os.Symlink("private", source+"/"+name))
		if _, err := c.try(source+"/", []string{n.at("")}, treecast.Options{Delete: true}); err == nil {
			t.Errorf("%s became a link", name)
		}
	}
	check(os.Chmod(n.root, 0o775))
	check(os.Chmod(c.source, 0o700))
	c.warned(c.send(c.source+"/", []string{n.at("")}, treecast.Options{Delete: true}), "spared a root", "a/inner")
	c.holds(n.path("a/inner/kept"), nil)
	c.hasMode(n.root, 0o775)

	// As another node on this file system could.
	put(n.path("private/f"), nil)
	check(os.Symlink("private", n.path("public")))
	_, err := c.newClient("bob", nil).GetTo(c.ctx, n.at("public/f"), io.Discard, treecast.Options{})
	c.fails(err, treecast.ErrDenied, "a client could have made")
}

func TestHomeKeepsItsModeAndFoldersTheirSetGroupID(t *testing.T) {
	c := newCluster(t)
	n, home := c.node("n"), scratch(t)
	t.Setenv("HOME", home)
	put(n.path("d/team/new/f"), nil)
	check(os.Chmod(n.path("d"), 0o777))
	check(os.Chmod(home, 0o700))
	check(os.Mkdir(home+"/team", 0o700))
	check(os.Chmod(home+"/team", 0o770|fs.ModeSetgid))
	c.succeeds(c.client.Get(c.ctx, n.at("d/"), home, treecast.Options{}))
	c.hasMode(home, 0o700)
	c.hasMode(home+"/team", 0o755|fs.ModeSetgid)
	c.hasMode(home+"/team/new", 0o755|fs.ModeSetgid)
}

func TestAPipeIsNeverReplaced(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	file, pipe := c.file("d/pipe", mib), n.path("d/pipe")
	put(n.path("d/f"), must(os.ReadFile(file)))
	check(syscall.Mkfifo(pipe, 0o600))
	for _, to := range []string{"d/pipe", "d/"} {
		_, err := c.try(file, []string{n.at(to)}, treecast.Options{})
		c.fails(err, treecast.ErrConflict, "never replaced")
	}
	other := c.file("d/other", 10)
	_, err := c.try(filepath.Dir(file), []string{n.at("")}, treecast.Options{})
	c.fails(err, treecast.ErrIncomplete, "d/pipe", "never replaced")
	c.sameTree(other, n.path("d/other"))

	read := make(chan []byte)
	go func() { read <- must(os.ReadFile(pipe)) }()
	c.succeeds(c.client.Get(c.ctx, n.at("d/f"), pipe, treecast.Options{}))
	if !slices.Equal(<-read, must(os.ReadFile(file))) {
		t.Error("the pipe's reader got other bytes")
	}
	c.hasMode(pipe, fs.ModeNamedPipe|0o600)
}

func TestTwoPlacesInOneArgumentAreRefused(t *testing.T) {
	c := newCluster(t)
	n, file := c.node("n"), c.file("f", 10)
	for _, path := range []string{"a/,b:a/", "a,b:a", ",b:", "a/ b:a/", "a/,10.0.0.1:a/"} {
		_, err := c.try(file, []string{n.at(path)}, treecast.Options{})
		c.fails(err, treecast.ErrUsage, "separate arguments")
	}
	c.empty(n.root)
	c.send(file, []string{n.at("May 5,10:30")}, treecast.Options{})
	c.sameTree(file, n.path("May 5,10:30"))
}
