package e2e

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/tune"
	"github.com/treecast/treecast/test/ports"
)

// joinCluster points the client at the seed, and waits until that many nodes,
// workers included, are known to be alive.
func (c *cluster) joinCluster(seed *node, alive int) {
	c.client = c.newClient("alice", func(s *treecast.ClientConfig) { s.Cluster = []string{seed.addr} })
	var count func([]treecast.Node) int
	count = func(nodes []treecast.Node) (n int) {
		for _, node := range nodes {
			if node.State == "alive" {
				n += 1 + count(node.Workers)
			}
		}
		return n
	}
	c.until("the members are known", func() bool { return count(must(c.client.Nodes(c.ctx))) == alive })
}

func TestSelectors(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	seed := c.node("seed", inSite("us"))
	eu := c.node("eu1", joining(seed), inSite("eu"))
	heads := []*node{c.node("h1", joining(seed), hopOnly), c.node("h2", joining(seed), hopOnly)}
	workers := c.workers("w1,w2", heads, inSite("eu"))
	c.joinCluster(seed, 4+2*2)
	file := c.file("f", mib)

	if report := c.send(file, []string{"@site=eu:"}, treecast.Options{}); len(report.Destinations) != 3 {
		t.Errorf("%+v", report.Destinations)
	}
	c.arrived(file, eu, workers[0], workers[1])
	c.empty(seed.root)
	_, err := c.try(file, []string{"@site=mars:"}, treecast.Options{})
	c.fails(err, treecast.ErrNotFound, "@site=mars")

	// Members that are down fail, and workers are found through the other head.
	eu.stop()
	heads[0].stop()
	c.joinCluster(seed, 2+2)
	_, err = c.try(file, []string{"@all:again"}, treecast.Options{})
	c.fails(err, treecast.ErrPartial, "1 of 4", "eu1")
	c.sameTree(file, workers[0].path("again"))

	// It comes back at another address.
	eu.config.Listen = ports.Address(t)
	eu.start()
	c.joinCluster(seed, 3+2)
	c.send(file, []string{"@all:again"}, treecast.Options{})
	c.sameTree(file, eu.path("again"))
}

// Loopback has no links of its own; the namespace tests have slow ones.
func TestRouteAutoKeepsADirectPathThatWorks(t *testing.T) {
	c := newCluster(t)
	far := c.node("far")
	c.joinCluster(c.node("relay", joining(far), hopOnly), 2)
	file := c.file("f", 1000)
	report := c.send(file, []string{far.at("")}, treecast.Options{AutoRoute: true})
	c.arrived(file, far)
	if len(report.Notes) != 1 || !strings.Contains(report.Notes[0], "direct, at") {
		t.Errorf("%q", report.Notes)
	}
}

// Loopback is as fast one way as the other, but what is remembered has a direction.
func TestRouteAutoMeasuresTheWayThatDataGoes(t *testing.T) {
	c := newCluster(t)
	far, state := c.serving(c.node("far")), t.TempDir()
	file := c.file("f", 1000)
	c.client = c.newClient("alice", func(s *treecast.ClientConfig) { s.StateDir = state })
	here := filepath.Join(t.TempDir(), "f")
	c.succeeds(c.client.Get(c.ctx, far.at("f"), here, treecast.Options{AutoRoute: true}))
	c.sameTree(file, here)
	links, self := tune.OpenMemory(state), must(os.Hostname())
	_, down := links.Recall("far", self)
	if _, up := links.Recall(self, "far"); up || !down {
		t.Errorf("measured towards the node: %v; from it: %v", up, down)
	}
}

func TestRouteAutoProbesWithinTheLimit(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	far := c.node("far")
	began := time.Now()
	c.send(c.file("f", 1000), []string{far.at("")}, treecast.Options{AutoRoute: true, Limit: mib})
	far.awaitLog("role:probe")
	probe := far.logs.FilterField(zap.String("role", "probe")).All()[0].ContextMap()
	if got := probe["received_bytes"].(int64); float64(got) > mib*(1+time.Since(began).Seconds()) {
		t.Errorf("the probe sent %d bytes in %v", got, time.Since(began))
	}
}

func TestSelectorFindsASourceThatIsReadOnly(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	seed := c.node("seed")
	c.node("head", joining(seed), hopOnly, inSite("eu"))
	c.node("archive", joining(seed), inSite("eu"), func(n *node) { n.config.Roots, n.config.ReadOnlyRoots = nil, []string{c.source} })
	c.joinCluster(seed, 3)
	file := c.file("f", 1000)
	c.succeeds(c.client.Send(c.ctx, treecast.FromRemote("@site=eu:f"), []string{"@all:"}, treecast.Options{}))
	c.arrived(file, seed)
}

func TestAnySeedWillDo(t *testing.T) {
	c := newCluster(t)
	silent := must(net.Listen("tcp", "127.0.0.1:0"))
	defer silent.Close()
	seeds := []string{silent.Addr().String(), ports.Address(t), c.node("seed").addr}
	// Had it waited out the silent one, this would be too late.
	ctx, cancel := context.WithTimeout(c.ctx, transport.HandshakeTime)
	defer cancel()
	if nodes, err := c.newClient("alice", func(s *treecast.ClientConfig) { s.Cluster = seeds }).Nodes(ctx); err != nil || nodes[0].Name != "seed" {
		t.Errorf("%+v, %v", nodes, err)
	}
}
