package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
)

// copyTo gives the nodes a copy that looks unchanged, whatever it holds.
func copyTo(file string, data []byte, nodes ...*node) {
	for _, n := range nodes {
		check(os.Chtimes(put(n.path(filepath.Base(file)), data), time.Time{}, must(os.Stat(file)).ModTime()))
	}
}

func allOf(nodes []*node, path string) string {
	var hosts []string
	for _, n := range nodes {
		hosts = append(hosts, n.host())
	}
	return strings.Join(hosts, ",") + ":" + path
}

func TestHoldersSupplyTheNodeThatLacks(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	const size = 16 * mib
	nodes, file := c.nodes(4), c.file("f", size)
	c.send(file, everyAt(nodes[1:], ""), treecast.Options{})
	report := c.send(file, everyAt(nodes, ""), treecast.Options{Limit: size / 4})
	c.arrived(file, nodes...)
	if report.Sent > size/10 {
		t.Errorf("the source sent %d bytes of %d", report.Sent, size)
	}
}

func TestPartsLeftByAnInterruptionAreSharedOut(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	const size = 16 * mib
	nodes, file := c.nodes(4), c.file("f", size)
	// Two nodes hold it all between them. The source may repeat what nobody held
	// as often as its uplink allows, which would blur the count.
	c.interrupt(file, size, 0.6, nodes[0])
	c.interrupt(file, size, 0.05, nodes[1])
	nodes[1].awaitLog("transfer", "failed")
	overwrite(nodes[1].staged(), size/2, must(os.ReadFile(file))[size/2:])
	// The source rightly takes over from holders that are too busy to fill their links.
	report := c.send(file, everyAt(nodes, ""), treecast.Options{Limit: size / 8})
	c.arrived(file, nodes...)
	if report.Sent > size/10 {
		t.Errorf("the source sent %d bytes of %d", report.Sent, size)
	}
}

func TestHolderWhoseCopyOnlyLooksRightIsFoundOut(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	const size = 4 * mib
	nodes, file := c.nodes(4), c.file("f", size)
	copyTo(file, must(os.ReadFile(file)), nodes[0])
	copyTo(file, noise(99, size), nodes[1])
	report, err := c.try(file, everyAt(nodes, ""), treecast.Options{Limit: 2 * size})
	c.fails(err, treecast.ErrPartial)
	c.arrived(file, nodes[0], nodes[2], nodes[3])
	for i, d := range report.Destinations {
		if i == 1 {
			c.fails(d.Err, treecast.ErrDamaged, "--checksum")
		} else if d.Err != nil {
			t.Errorf("%s: %v", d.Node, d.Err)
		}
	}
	// On a busy machine, any node may be called slow.
	if slices.ContainsFunc(report.Warnings, func(warning string) bool { return !strings.Contains(warning, "slow") }) {
		t.Errorf("others were blamed too: %q", report.Warnings)
	}
}

func TestSeveralSources(t *testing.T) {
	const size = 8 * mib
	setUp := func(t *testing.T) (c *cluster, file string, sources []*node, n *node) {
		t.Parallel()
		c = newCluster(t)
		file, sources, n = c.file("f", size), c.nodes(3), c.node("late")
		copyTo(file, must(os.ReadFile(file)), sources...)
		return c, file, sources, n
	}
	send := func(c *cluster, sources []*node, n *node, o treecast.Options) *treecast.Report {
		c.Helper()
		return c.succeeds(c.client.Send(c.ctx, treecast.FromRemote(allOf(sources, "f")), []string{n.at("")}, o))
	}
	t.Run("all are read", func(t *testing.T) {
		c, file, sources, n := setUp(t)
		report := send(c, sources, n, treecast.Options{Limit: size / 4})
		c.arrived(file, n)
		for _, source := range sources {
			source.awaitLog("transfer", "role:source")
			if sent := source.logs.FilterMessage("transfer").All()[0].ContextMap()["forwarded_bytes"].(int64); sent < size/6 {
				t.Errorf("%s sent %d bytes of %d", source.Name(), sent, report.Sent)
			}
		}
	})
	for i, which := range []string{"the first", "another"} {
		t.Run(which+" is lost", func(t *testing.T) {
			c, file, sources, n := setUp(t)
			o := at(size/2, 0.4, sources[i].stop)
			send(c, sources, n, o)
			c.arrived(file, n)
		})
		t.Run(which+" lacks it", func(t *testing.T) {
			c, file, sources, n := setUp(t)
			check(os.Remove(sources[i].path("f")))
			c.warned(send(c, sources, n, treecast.Options{}), sources[i].addr, "not used")
			c.arrived(file, n)
		})
	}
	for name, spoil := range map[string]func(data []byte) []byte{
		"in size":    func(data []byte) []byte { return data[1:] },
		"throughout": func([]byte) []byte { return noise(99, size) },
		"where no sample looks": func(data []byte) []byte {
			// Between all eight samples, so that it is asked for a wrong block whenever it joins.
			for i := range 7 {
				clear(data[i*size/7+size/50 : (i+1)*size/7-size/50])
			}
			return data
		},
	} {
		t.Run("one differs "+name, func(t *testing.T) {
			c, file, sources, n := setUp(t)
			copyTo(file, spoil(must(os.ReadFile(file))), sources[2])
			c.warned(send(c, sources, n, treecast.Options{Limit: size / 2}), sources[2].addr, "its copy is not that of", "not used")
			c.arrived(file, n)
		})
	}
	t.Run("get", func(t *testing.T) {
		c, file, sources, _ := setUp(t)
		_, err := c.client.Get(c.ctx, allOf(sources, "f"), c.TempDir(), treecast.Options{})
		c.fails(err, treecast.ErrUsage, "--any")
		local := filepath.Join(c.TempDir(), "f")
		c.succeeds(c.client.Get(c.ctx, allOf(sources, "f"), local, treecast.Options{AnySource: true}))
		c.sameTree(file, local)
		var out bytes.Buffer
		c.succeeds(c.client.GetTo(c.ctx, allOf(sources, "f"), &out, treecast.Options{AnySource: true}))
		c.holds(file, out.Bytes())
	})
}

func TestFilesThatTheClientMayNotReadAreNotSupplied(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	const size = 4 * mib
	writeOnly := func(n *node) {
		n.config.Access = []config.Access{{Clients: []string{"alice"}, Write: []string{n.root}}}
	}
	guarded, open, file := c.node("guarded", writeOnly), c.node("open"), c.file("f", size)
	copyTo(file, noise(99, size), guarded)
	report := c.send(file, []string{guarded.at(""), open.at("")}, treecast.Options{Limit: 2 * size})
	c.arrived(file, open)
	if sent := report.Destinations[0].Forwarded; sent > 0 {
		t.Errorf("it gave %d bytes away", sent)
	}
}

func TestNodeThatNobodyOffersBlocksToGetsThemFromItsParent(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	const size = 8 * mib
	writeOnly := func(n *node) {
		n.config.Access = []config.Access{{Clients: []string{"alice"}, Write: []string{n.root}}}
	}
	// Those that are dealt to need nothing and may show nothing; the one in need is not dealt to.
	nodes, file := append(c.nodes(3, writeOnly), c.node("leaf", func(n *node) { n.config.Forward = false })), c.file("f", size)
	copyTo(file, must(os.ReadFile(file)), nodes[:3]...)
	c.send(file, everyAt(nodes, ""), treecast.Options{})
	c.arrived(file, nodes[3])
}
