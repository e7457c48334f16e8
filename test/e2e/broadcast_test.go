package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/test/ports"
)

func TestBroadcastSendsEachBlockOnceToEachNode(t *testing.T) {
	const size, count = 4 * mib, 8
	for name, test := range map[string]struct {
		fanout    int
		mostByOne int64
	}{
		"a node with uplink to spare may use it":        {0, size * (count - 1)},
		"exact trees upload one dataset from each host": {2, size * 115 / 100},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t)
			nodes := c.nodes(count)
			file := c.file("model.bin", size)
			// With the source as the limit, no node looks slow however busy the machine is.
			report := c.send(file, everyAt(nodes, ""), treecast.Options{Limit: size / 2, Fanout: test.fanout})
			c.arrived(file, nodes...)
			if report.Bytes != size || report.Files != 1 || report.Sent > test.mostByOne {
				t.Errorf("the report says %d bytes in %d files, with %d sent", report.Bytes, report.Files, report.Sent)
			}
			uploaded := report.Sent
			for _, d := range report.Destinations {
				uploaded += d.Forwarded
				if d.Path != "model.bin" || d.Received < size || d.Forwarded > test.mostByOne {
					t.Errorf("%+v", d)
				}
			}
			if uploaded > count*size*115/100 {
				t.Errorf("%d bytes were uploaded in all for %d copies of %d", uploaded, count, size)
			}
			nodes[0].awaitLog("transfer", "client:alice", "role:destination", "verdict:ok", "path:"+nodes[0].root)
		})
	}
}

func TestEveryShapeAndTuningDelivers(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(5)
	file := c.file("f", 3*mib+17)
	for name, o := range map[string]treecast.Options{
		"chain":        {Fanout: 1},
		"classic tree": {Trees: 1},
		"wide":         {Fanout: 4},
		"many trees":   {Trees: 7},
		"streams":      {Streams: 5, Buffer: 256 << 10},
		"odd blocks":   {BlockSize: 5000},
		"one block":    {BlockSize: 4 * mib},
		"plain":        {NoEncrypt: true, Streams: 2},
		"compressed":   {Compress: true},
	} {
		c.send(file, everyAt(nodes, name+"/"), o)
		for _, n := range nodes {
			c.sameTree(file, n.path(name+"/f"))
		}
	}
}

func TestTransports(t *testing.T) {
	for _, test := range []struct{ client, node string }{{"quic", "auto"}, {"tcp", "auto"}, {"auto", "quic"}, {"auto", "tcp"}} {
		t.Run(fmt.Sprintf("%s to %s", test.client, test.node), func(t *testing.T) {
			c := newCluster(t)
			c.client = c.newClient("bob", func(s *treecast.ClientConfig) { s.Transport = test.client })
			only := func(n *node) { n.config.Transport = test.node }
			nodes, hop := c.nodes(3, only), c.node("hop", only, hopOnly)
			file := c.file("f", 2*mib)
			c.send(file, []string{nodes[0].at(""), nodes[1].at(""), hop.host() + "+" + nodes[2].at("")}, treecast.Options{Streams: 2})
			c.arrived(file, nodes...)
		})
	}
}

func TestIPv6(t *testing.T) {
	listener, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip("this machine has no IPv6 loopback")
	}
	listener.Close()
	c := newCluster(t)
	nodes := c.nodes(3, func(n *node) { n.config.Listen = "[::1]:0" })
	file := c.file("f", mib)
	c.send(file, []string{nodes[0].at(""), nodes[1].at(""), "treecast://" + nodes[2].addr + nodes[2].root + "/"}, treecast.Options{})
	c.arrived(file, nodes...)
}

func TestWhereThingsArrive(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	file, dir := c.file("d/f", 10), filepath.Join(c.source, "d")
	check(os.Mkdir(n.path("existing"), 0o755))
	for _, test := range []struct{ from, to, shown, lands string }{
		{file, "", "f", "f"},
		{file, "renamed", "renamed", "renamed"},
		{file, "existing", "existing/f", "existing/f"},
		{file, "new/deep/", "new/deep/f", "new/deep/f"},
		{file, "~/home/", "~/home/f", "home/f"},
		{file, n.path("abs/g"), n.path("abs/g"), "abs/g"},
		{dir, "a", "a/d", "a/d/f"},
		{dir, "a", "a/d", "a/d/f"},
		{dir + "/", "b", "b", "b/f"},
		{dir + "/.", "c/", "c/", "c/f"},
	} {
		report := c.send(test.from, []string{n.at(test.to)}, treecast.Options{})
		if got := report.Destinations[0].Path; got != test.shown {
			t.Errorf("%s to %q is reported at %q, want %q", test.from, test.to, got, test.shown)
		}
		c.sameTree(file, n.path(test.lands))
	}
	c.absent(n.path("a/d/d"))

	other := c.file("e/g", 20)
	c.succeeds(c.client.Send(c.ctx, treecast.FromPaths(dir, filepath.Dir(other)+"/", file), []string{n.at("all")}, treecast.Options{}))
	c.sameTree(dir, n.path("all/d"))
	c.sameTree(other, n.path("all/g"))
	c.sameTree(file, n.path("all/f"))
}

func TestUnreachableNodeFailsAlone(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(3)
	file := c.file("f", mib)
	report, err := c.try(file, append([]string{"[" + ports.Address(t) + "]:"}, everyAt(nodes, "")...), treecast.Options{})
	c.fails(err, treecast.ErrPartial, "1 of 4")
	c.fails(report.Destinations[0].Err, treecast.ErrUnreachable, "connection refused")
	c.arrived(file, nodes...)
}

func TestDryRunDrawsTreesAndChangesNothing(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(4)
	file := c.file("f", mib)
	c.send(file, []string{nodes[0].at("in/")}, treecast.Options{})
	report := c.send(file, append(everyAt(nodes, "in/"), "["+ports.Address(t)+"]:in/"), treecast.Options{DryRun: true})
	var count func([]treecast.Tree) int
	count = func(trees []treecast.Tree) (n int) {
		for _, tree := range trees {
			n += 1 + count(tree.Children)
		}
		return n
	}
	if len(report.Trees) != 1 || count(report.Trees) != 6 {
		t.Errorf("drew %+v", report.Trees)
	}
	if d := report.Destinations; d[0].Needed != 0 || d[1].Needed != mib || d[1].Received != 0 || d[4].Err == nil {
		t.Errorf("forecast %+v", d)
	}
	c.empty(nodes[1].root)
}

func TestGlobusListIsOneTreeInOrder(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(4)
	file := c.file("f", 2*mib)
	var list string
	for i, options := range []string{"?cc=1;local_write=n", "?cc=2;P=2;tcpbs=1M", "", ""} {
		list += "gsiftp://" + nodes[i].addr + nodes[i].path("f") + options + "\r\n"
	}
	report := c.send(file, nil, treecast.Options{ToFile: put(filepath.Join(c.source, "list"), []byte(list))})
	c.empty(nodes[0].root)
	c.arrived(file, nodes[1:]...)
	if d := report.Destinations; len(d) != 3 || d[0].Forwarded != 4*mib || d[1].Forwarded != 0 {
		t.Errorf("%+v", d)
	}
}
