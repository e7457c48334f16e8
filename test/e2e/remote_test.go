package e2e

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/test/ports"
)

func (c *cluster) serving(n *node) *node {
	c.source = n.root
	return n
}

func TestThirdPartyFromAHiddenWorker(t *testing.T) {
	c := newCluster(t)
	head, nodes := c.node("head", hopOnly), c.nodes(3)
	workers := c.workers("w1,w2", []*node{head}, deaf)
	c.serving(workers[0])
	top := c.awkwardTree()
	to := append(everyAt(nodes, ""), head.host()+"+w2:", head.host()+"+w1:copy/")
	c.succeeds(c.client.Send(c.ctx, treecast.FromRemote(head.host()+"+w1:tree"), to, treecast.Options{}))
	c.arrived(top, append(nodes, workers[1])...)
	c.sameTree(top, workers[0].path("copy/tree"))
}

func TestBadRemoteSources(t *testing.T) {
	c := newCluster(t)
	a, b := c.serving(c.node("a")), c.node("b")
	c.file("d/f", 10)
	before := snapshot(a.root)
	for _, test := range []struct {
		from, to string
		kind     error
		words    string
	}{
		{a.at("missing"), b.at("new/"), fs.ErrNotExist, "missing"},
		{a.at("/etc/passwd"), b.at("new/"), treecast.ErrDenied, "/etc/passwd"},
		{a.at("d"), a.at("d/inside/"), treecast.ErrConflict, "also the destination"},
		{"[" + ports.Address(t) + "]:f", b.at("new/"), treecast.ErrUnreachable, "source"},
	} {
		_, err := c.client.Send(c.ctx, treecast.FromRemote(test.from), []string{test.to}, treecast.Options{})
		c.fails(err, test.kind, test.words)
	}
	for _, same := range [][2]string{{"d/f", "d/f"}, {"d/f", "d"}, {"d", ""}} {
		c.succeeds(c.client.Send(c.ctx, treecast.FromRemote(a.at(same[0])), []string{a.at(same[1])}, treecast.Options{}))
	}
	c.empty(b.root)
	if after := snapshot(a.root); len(after) != len(before) || after["d"] != before["d"] {
		t.Errorf("the source changed: %v", after)
	}
}

func TestGetListAndOpen(t *testing.T) {
	c := newCluster(t)
	n, hop, local := c.serving(c.node("n")), c.node("hop", hopOnly), scratch(t)
	top := c.awkwardTree()
	big := c.file("big", 40*mib) // more than a stream's window
	data, via := must(os.ReadFile(big)), treecast.Options{Via: []string{hop.addr}}

	c.succeeds(c.client.Get(c.ctx, n.at("tree"), local+"/new/", via))
	c.sameTree(top, local+"/new/tree")
	c.succeeds(c.client.Get(c.ctx, n.at("big"), local+"/part", treecast.Options{Offset: 5, Length: 70000}))
	c.holds(local+"/part", data[5:70005])

	for name, want := range map[string][]byte{"big": data, "tree/sparse": must(os.ReadFile(top + "/sparse")), "tree/names/数据集": nil} {
		stream := c.client.Open(c.ctx, n.at(name), treecast.Options{Via: []string{hop.addr}, Streams: 4})
		if got, err := io.ReadAll(stream); err != nil || !bytes.Equal(got, want) {
			t.Errorf("read %d bytes of %s, want %d: %v", len(got), name, len(want), err)
		}
		stream.Close()
	}
	early := c.client.Open(c.ctx, n.at("big"), treecast.Options{})
	must(io.ReadFull(early, make([]byte, 10)))
	early.Close()
	_, err := c.client.GetTo(c.ctx, n.at("tree"), io.Discard, treecast.Options{})
	c.fails(err, treecast.ErrConflict, "is a folder")

	files := must(c.client.List(c.ctx, n.at("tree"), treecast.ListOptions{Via: via.Via}))
	if len(files) != len(must(os.ReadDir(top))) || files[1].Name != "absolute" || files[1].Target != "/usr/bin/python3" {
		t.Errorf("listed %+v", files)
	}
	if one := must(c.client.List(c.ctx, n.at("big"), treecast.ListOptions{Via: via.Via})); len(one) != 1 || one[0].Size != 40*mib || !one[0].ModTime.Equal(must(os.Stat(big)).ModTime()) {
		t.Errorf("listed %+v", one)
	}
	_, err = c.client.List(c.ctx, n.at("nothing"), treecast.ListOptions{Via: via.Via})
	c.fails(err, fs.ErrNotExist, "nothing")
}

// sharing returns nodes whose root is one folder.
func (c *cluster) sharing(names ...string) (nodes []*node, list string) {
	shared := scratch(c.T)
	for _, name := range names {
		n := c.node(name, func(n *node) { n.root, n.config.Roots = shared, []string{shared} })
		nodes, list = append(nodes, n), list+","+n.host()
	}
	return nodes, list[1:]
}

func TestStriped(t *testing.T) {
	striped := func(c *cluster, from, to string, o treecast.Options) (*treecast.Report, error) {
		o.Striped = true
		return c.client.Send(c.ctx, treecast.FromRemote(from), []string{to}, o)
	}
	t.Run("two to three, and an update", func(t *testing.T) {
		c := newCluster(t)
		sources, from := c.sharing("s1", "s2")
		writers, to := c.sharing("d1", "d2", "d3")
		c.serving(sources[0])
		top := c.awkwardTree()
		report := c.succeeds(striped(c, from+":tree", to+":", treecast.Options{}))
		c.arrived(top, writers[0])
		for _, d := range report.Destinations {
			if d.Received == 0 || d.Received > report.Sent/2 {
				t.Errorf("%s received %d of %d", d.Node, d.Received, report.Sent)
			}
		}
		overwrite(filepath.Join(top, "big"), mib, []byte("changed"))
		if update := c.succeeds(striped(c, from+":tree", to+":", treecast.Options{})); update.Sent > mib/2 {
			t.Errorf("the update sent %d", update.Sent)
		}
		c.arrived(top, writers[0])
	})
	t.Run("a source and a writer are lost", func(t *testing.T) {
		t.Parallel()
		c := newCluster(t)
		sources, from := c.sharing("s1", "s2")
		writers, to := c.sharing("d1", "d2", "d3")
		c.serving(sources[0])
		const size = 8 * mib
		file := c.file("f", size)
		o := at(size, 0.3, func() { sources[0].stop(); writers[0].stop() })
		o.Limit /= 2
		c.warned(c.succeeds(striped(c, from+":f", to+":", o)), writers[0].addr, "took over")
		c.arrived(file, writers[1])
	})
	t.Run("a writer that never showed itself is not vouched for", func(t *testing.T) {
		c := newCluster(t)
		writers, to := c.sharing("d1", "d2")
		file := c.file("f", mib)
		report, err := c.try(file, []string{to + "," + c.node("rootless", hopOnly).at("")}, treecast.Options{Striped: true})
		c.fails(err, treecast.ErrPartial)
		c.fails(report.Destinations[2].Err, treecast.ErrDenied, "no root")
		c.arrived(file, writers[0])
	})
	t.Run("mistakes are found before data moves", func(t *testing.T) {
		c := newCluster(t)
		apart := c.nodes(2)
		both := apart[0].host() + "," + apart[1].host()
		writers, to := c.sharing("d1", "d2")
		when := time.Unix(1e9, 0)
		for i, n := range apart {
			put(n.path("size"), make([]byte, 10+i))
			check(os.Chtimes(put(n.path("content"), noise(uint64(i), mib)), when, when))
		}
		for _, name := range []string{"size", "content"} {
			_, err := striped(c, both+":"+name, to+":", treecast.Options{})
			c.fails(err, treecast.ErrConflict, "do not hold the same data")
		}
		_, err := striped(c, both+":content", to+":", treecast.Options{BlockSize: 1e6})
		c.fails(err, treecast.ErrUsage, "multiple of 4 KiB")
		c.empty(writers[0].root)

		report, err := c.try(c.file("f", mib), []string{both + ":"}, treecast.Options{Striped: true})
		c.fails(err, treecast.ErrConflict, "do not share a file system")
		if c.absent(apart[0].path("f")); report.Sent != 0 {
			t.Errorf("%d bytes moved", report.Sent)
		}
	})
}

func TestNothingComesTwiceAfterTheSourceWasAway(t *testing.T) {
	const size = 8 * mib
	// The source is back only once a plan has been made without it.
	away := func(origin *node) treecast.Options {
		o := at(size, 0.5, origin.stop)
		stop, ticks := o.Progress, 0
		o.Progress = func(p treecast.Progress) {
			if stop(p); len(p.LostSources) > 0 {
				if p.Nodes[0].Held == size {
					origin.c.Error("the progress shows it all as held")
				}
				if ticks++; ticks == 4 {
					origin.start()
				}
			}
		}
		return o
	}
	t.Run("to a node", func(t *testing.T) {
		t.Parallel()
		c := newCluster(t)
		origin, n, file := c.serving(c.node("origin")), c.node("n"), c.file("f", size)
		report := c.succeeds(c.client.Send(c.ctx, treecast.FromRemote(origin.at("f")), []string{n.at("")}, away(origin)))
		if c.arrived(file, n); report.Destinations[0].Received > size*5/4 {
			t.Errorf("it received %d bytes", report.Destinations[0].Received)
		}
	})
	t.Run("to a stream", func(t *testing.T) {
		t.Parallel()
		c := newCluster(t)
		origin, file := c.serving(c.node("origin")), c.file("f", size)
		var got bytes.Buffer
		c.succeeds(c.client.GetTo(c.ctx, origin.at("f"), &got, away(origin)))
		c.holds(file, got.Bytes())
	})
}
