package e2e

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/treecast/treecast"
)

// awkwardTree makes a folder with every kind of thing that travels.
func (c *cluster) awkwardTree() string {
	top := filepath.Join(c.source, "tree")
	in := func(name string) string { return filepath.Join(top, name) }
	names := []string{"数据集", "a[1].txt", "with space", "co:lon", "-dash", "new\nline", "esc\x1b[31m", `back\slash`, strings.Repeat("n", 255)}
	if runtime.GOOS == "linux" {
		names = append(names, "not\xff\xfeutf8")
	}
	for i, name := range names {
		put(in("names/"+name), noise(uint64(i), int64(i*1000)))
	}
	for i := range 300 {
		put(in(fmt.Sprintf("many/%d/%d", i%17, i)), noise(uint64(i), int64(i*i)))
	}
	put(in("big"), noise(1, 2*mib+3))
	put(in("locked/inner/secret"), []byte("read only"))
	check(os.Chmod(put(in("tool"), []byte("#!/bin/sh")), 0o751))
	check(os.Mkdir(in("empty"), 0o700))
	check(os.Mkdir(in("shared"), 0o755))
	check(os.Chmod(in("shared"), 0o777|fs.ModeSticky))
	for link, target := range map[string]string{"dangling": "nowhere", "to-folder": "names", "absolute": "/usr/bin/python3", "up": "../.."} {
		check(os.Symlink(target, in(link)))
	}
	check(os.Link(in("big"), in("names/same-as-big")))
	check(os.Link(in("big"), in("a-link-first")))
	check(os.Truncate(put(in("sparse"), nil), 8*mib))
	overwrite(in("sparse"), 3*mib, noise(2, 5000))
	check(os.Chtimes(in("tool"), time.Time{}, time.Unix(1234567890, 123456789)))
	check(os.Chtimes(in("names"), time.Time{}, time.Unix(1000, 1)))
	check(os.Chmod(in("locked/inner/secret"), 0o400))
	check(os.Chmod(in("locked/inner"), 0o500))
	check(os.Chmod(in("locked"), 0o555))
	return top
}

func TestTreeArrivesFaithfullyAndThenNeedsNothing(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(3)
	top := c.awkwardTree()
	c.send(top, everyAt(nodes, ""), treecast.Options{})
	c.arrived(top, nodes...)

	before := inode(nodes[0].path("tree/big"))
	for _, o := range []treecast.Options{{}, {Checksum: true}} {
		if report := c.send(top, everyAt(nodes, ""), o); report.Sent != 0 {
			t.Errorf("with %+v, %d bytes were sent again", o, report.Sent)
		}
		c.arrived(top, nodes...)
	}
	if inode(nodes[0].path("tree/big")) != before {
		t.Error("an unchanged file was replaced")
	}

	// Inside read-only folders, and in a file with three names.
	check(os.Chmod(filepath.Join(top, "locked/inner"), 0o700))
	put(filepath.Join(top, "locked/inner/new"), []byte("new"))
	check(os.Chmod(filepath.Join(top, "locked/inner"), 0o500))
	overwrite(filepath.Join(top, "big"), 100, []byte("changed"))
	check(os.Chmod(filepath.Join(top, "tool"), 0o700))
	check(os.Link(filepath.Join(top, "tool"), filepath.Join(top, "tool2")))
	check(os.Remove(filepath.Join(top, "dangling")))
	check(os.Symlink("elsewhere", filepath.Join(top, "dangling")))
	c.send(top, everyAt(nodes, ""), treecast.Options{})
	c.arrived(top, nodes...)
}

func TestHolesAreNeitherSentNorAllocated(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	image := put(filepath.Join(c.source, "disk.img"), nil)
	check(os.Truncate(image, 64*mib))
	overwrite(image, 20*mib, noise(1, mib))
	allocated := func(path string) int64 { return must(os.Stat(path)).Sys().(*syscall.Stat_t).Blocks * 512 }
	if allocated(image) > 2*mib {
		t.Skip("this file system has no holes")
	}
	// An old version has data where the new one has holes.
	put(n.path("disk.img"), noise(2, 64*mib))
	report := c.send(image, []string{n.at("")}, treecast.Options{})
	c.arrived(image, n)
	if report.Sent != mib || allocated(n.path("disk.img")) > 2*mib {
		t.Errorf("%d bytes sent and %d allocated", report.Sent, allocated(n.path("disk.img")))
	}
}

func TestSetuidAndOwnersOnlyWhereAllowed(t *testing.T) {
	c := newCluster(t)
	plain := c.node("plain")
	trusting := c.node("trusting", func(n *node) { n.config.KeepSetuid, n.config.KeepOwners = true, true })
	file := c.file("f", 10)
	owner := os.Getuid()
	if owner == 0 {
		owner = 4321
		check(os.Chown(file, owner, owner))
	}
	check(os.Chmod(file, 0o755|fs.ModeSetuid))
	c.send(file, []string{plain.at(""), trusting.at("")}, treecast.Options{})
	for n, want := range map[*node]string{plain: fmt.Sprint("-rwxr-xr-x ", os.Getuid()), trusting: fmt.Sprint("urwxr-xr-x ", owner)} {
		info := must(os.Stat(n.path("f")))
		if got := fmt.Sprint(info.Mode(), info.Sys().(*syscall.Stat_t).Uid); got != want {
			t.Errorf("%s has %s, want %s", n.Name(), got, want)
		}
	}
}

func TestSpecialFilesAreSkippedWithAWarning(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	file := c.file("d/f", 10)
	check(syscall.Mkfifo(filepath.Join(c.source, "d/pipe\n"), 0o600))
	t.Chdir(c.source)
	defer must(net.Listen("unix", "d/socket")).Close()
	report := c.send("d", []string{n.at("")}, treecast.Options{})
	c.warned(report, `"d/pipe\n"`, "a pipe")
	c.warned(report, "d/socket", "a socket")
	c.sameTree(file, n.path("d/f"))
	c.absent(n.path("d/socket"))
}

// unreadable denies one file, which modes cannot do to root.
type unreadable struct {
	fs.FS
	name string
}

func (u unreadable) Open(name string) (fs.File, error) {
	if name == u.name {
		return nil, fs.ErrPermission
	}
	return u.FS.Open(name)
}

func (u unreadable) Stat(name string) (fs.FileInfo, error) { return fs.Stat(u.FS, name) }

func TestUnreadableFileHoldsBackNoOther(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(2)
	for _, name := range []string{"d/a", "d/b", "d/c"} {
		c.file(name, 1000)
	}
	put(nodes[0].path("d/b"), []byte("old"))
	put(nodes[0].path("d/extra"), nil)
	report, err := c.client.Send(c.ctx, treecast.FromFS(unreadable{os.DirFS(c.source), "d/b"}, "d"), everyAt(nodes, ""), treecast.Options{Delete: true})
	c.fails(err, treecast.ErrIncomplete, "d/b: permission denied")
	c.fails(err, treecast.ErrPartial)
	if report.UnsentFiles != 1 || !slices.Equal(report.Unsent, []treecast.Unsent{{Path: "d/b", Reason: "permission denied"}}) {
		t.Errorf("unsent: %q", report.Unsent)
	}
	for _, n := range nodes {
		c.sameTree(filepath.Join(c.source, "d/a"), n.path("d/a"))
		c.sameTree(filepath.Join(c.source, "d/c"), n.path("d/c"))
	}
	c.holds(nodes[0].path("d/b"), []byte("old"))
	c.holds(nodes[0].path("d/extra"), nil)
	c.absent(nodes[1].path("d/b"))
}

func TestDestinationsThatShareAFileSystem(t *testing.T) {
	c := newCluster(t)
	shared := scratch(t)
	nodes := c.nodes(4, func(n *node) { n.root, n.config.Roots = shared, []string{shared} })
	top := c.awkwardTree()
	for range 2 {
		c.send(top, everyAt(nodes, ""), treecast.Options{Delete: true})
		c.arrived(top, nodes[0])
		overwrite(filepath.Join(top, "big"), mib, []byte("changed"))
	}
}

func TestFileSystemsAsSources(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(2)
	data := noise(1, mib)
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	must(must(archive.Create("d/f")).Write(data))
	check(archive.Close())
	for name, fsys := range map[string]fs.FS{
		"map": fstest.MapFS{"d/f": {Data: data, Mode: 0o644}},
		"zip": must(zip.NewReader(bytes.NewReader(packed.Bytes()), int64(packed.Len()))),
	} {
		c.succeeds(c.client.Send(c.ctx, treecast.FromFS(fsys), everyAt(nodes, name), treecast.Options{}))
		c.holds(nodes[1].path(name+"/d/f"), data)
	}
	// With no time to go by, the same size must not pass for the same file.
	c.succeeds(c.client.Send(c.ctx, treecast.FromFS(fstest.MapFS{"d/f": {Data: noise(2, mib)}}), everyAt(nodes, "map"), treecast.Options{}))
	c.holds(nodes[0].path("map/d/f"), noise(2, mib))
}
