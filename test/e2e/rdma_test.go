package e2e

import (
	"testing"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/transport/rdma"
)

// fromOrigin sends a file that lies at a node, since this process's client has no device.
func (c *cluster) fromOrigin(origin *node, size int64, nodes []*node, o treecast.Options) *treecast.Report {
	c.Helper()
	data := noise(1, size)
	clear(data[:size/2]) // so that some blocks travel compressed
	file := put(origin.path("f"), data)
	o.NoEncrypt = true
	report := c.succeeds(c.client.Send(c.ctx, treecast.FromRemote(origin.at("f")), everyAt(nodes, ""), o))
	c.arrived(file, nodes...)
	return report
}

func TestRDMACarriesEveryBlock(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		o       treecast.Options
		memlock int64
	}{
		"mesh":          {},
		"compressed":    {o: treecast.Options{Compress: true}},
		"trees":         {o: treecast.Options{Trees: 2, BlockSize: 5000}},
		"little memory": {o: treecast.Options{BlockSize: 64 << 10}, memlock: mib},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f, c := newFabric(t), newCluster(t)
			equip := (&device{fabric: f, memlock: test.memlock}).option
			test.o.Via = []string{c.node("hop", hopOnly, equip).addr}
			report := c.fromOrigin(c.node("origin", equip), 3*mib, c.nodes(3, equip), test.o)
			for _, d := range report.Destinations {
				if d.ReceivedByRDMA != d.Received || d.Received > f.carried.Load() || len(report.Warnings) > 0 {
					t.Errorf("RDMA carried %d of %d bytes: %q", d.ReceivedByRDMA, d.Received, report.Warnings)
				}
			}
		})
	}
}

func TestRDMAFallsBackEdgeByEdge(t *testing.T) {
	t.Parallel()
	f, c := newFabric(t), newCluster(t)
	cramped, firewalled := &device{fabric: f, memlock: 64 << 10}, &device{fabric: f}
	firewalled.blackHole.Store(true)
	off := func(n *node) { n.config.RDMA.Disabled = true }
	origin := c.node("origin", f.option)
	nodes := []*node{c.node("able", f.option), c.node("firewalled", firewalled.option), c.node("cramped", cramped.option), c.node("plain", off)}
	report := c.fromOrigin(origin, mib, nodes, treecast.Options{Fanout: 4, Trees: 1})
	for i, d := range report.Destinations {
		if (d.ReceivedByRDMA > 0) != (i == 0) {
			t.Errorf("RDMA carried %d bytes to %s", d.ReceivedByRDMA, nodes[i].Name())
		}
	}
	c.warned(report, nodes[2].addr, "TCP carried", "memlock")
	c.warned(report, nodes[0].addr, "nothing gets through to firewalled", "4791")
}

func TestRDMAThatFailsMidwayIsReplacedByTCP(t *testing.T) {
	t.Parallel()
	f, c := newFabric(t), newCluster(t)
	failing := &device{fabric: f}
	report := c.fromOrigin(c.node("origin", failing.option), 4*mib, c.nodes(1, f.option), at(4*mib, 0.1, func() { failing.broken.Store(true) }))
	if d := report.Destinations[0]; d.ReceivedByRDMA == 0 || d.ReceivedByRDMA == d.Received || d.Received > 5*mib {
		t.Errorf("RDMA carried %d of %d bytes", d.ReceivedByRDMA, d.Received)
	}
	c.warned(report, "TCP carried", "queue pair failed")
}

func TestRDMAIsOnlyForClearText(t *testing.T) {
	t.Parallel()
	f, c := newFabric(t), newCluster(t)
	origin, to := c.node("origin", f.option), everyAt(c.nodes(1, f.option), "")
	put(origin.path("f"), noise(1, mib))
	c.succeeds(c.client.Send(c.ctx, treecast.FromRemote(origin.at("f")), to, treecast.Options{}))
	overTCP := c.newClient("alice", func(s *treecast.ClientConfig) { s.Transport = "tcp" })
	c.succeeds(overTCP.Send(c.ctx, treecast.FromRemote(origin.at("f")), []string{to[0] + "again"}, treecast.Options{NoEncrypt: true}))
	if f.carried.Load() > 0 {
		t.Error("RDMA was used")
	}
	if link := must(c.client.Probe(c.ctx, origin.addr, to[0], treecast.ProbeOptions{Time: 1, NoEncrypt: true})); link.Transport != "rdma" || f.carried.Load() == 0 {
		t.Errorf("the probe says %+v", link)
	}
}

func TestInsistingOnRDMA(t *testing.T) {
	t.Parallel()
	f, c := newFabric(t), newCluster(t)
	client, err := treecast.NewClient(treecast.ClientConfig{Credential: c.issue("client", "alice"), ConfigFiles: []string{}, StateDir: c.TempDir(), Transport: "rdma"})
	if !rdma.Built {
		c.fails(err, treecast.ErrUsage, "treecast-rdma", "-tags rdma")
		return
	}
	origin, nodes := c.node("origin", f.option), []*node{c.node("able", f.option), c.node("plain", func(n *node) { n.config.RDMA.Disabled = true })}
	file := put(origin.path("f"), noise(1, mib))
	_, err = client.Send(c.ctx, treecast.FromRemote(origin.at("f")), everyAt(nodes, ""), treecast.Options{})
	c.fails(err, treecast.ErrUsage, "needs --no-encrypt")
	_, err = client.Send(c.ctx, treecast.FromRemote(origin.at("f")), everyAt(nodes, ""), treecast.Options{NoEncrypt: true})
	c.fails(err, treecast.ErrPartial, nodes[1].addr+" cannot use RDMA", "turns RDMA off")
	c.arrived(file, nodes[0])
}
