package e2e

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/test/ports"
)

// workers starts nodes that dial the heads, and waits until they are registered.
func (c *cluster) workers(names string, heads []*node, options ...option) (workers []*node) {
	for name := range strings.SplitSeq(names, ",") {
		w := c.node(name, append(options, behind(heads...))...)
		for _, head := range heads {
			w.awaitLog("registered with the head", head.addr)
		}
		workers = append(workers, w)
	}
	return workers
}

// deaf advertises a port where nothing listens, as a firewall would leave it.
func deaf(n *node) { n.config.Advertise = ports.Address(n.c) }

func TestDestinationsShareTheStartOfARoute(t *testing.T) {
	c := newCluster(t)
	hops, nodes := []*node{c.node("a", hopOnly), c.node("b", hopOnly), c.node("c")}, c.nodes(3)
	const size = 4 * mib
	file := c.file("f", size)
	report := c.send(file, everyAt(nodes, ""), treecast.Options{Via: []string{hops[0].addr + "," + hops[1].addr, hops[2].addr}, Limit: 2 * size})
	c.arrived(file, nodes...)
	c.empty(hops[2].root)
	if report.Sent != size {
		t.Errorf("the source sent %d bytes of %d", report.Sent, size)
	}
	hops[1].awaitLog("transfer", "role:hop", "received_bytes:4194304", "verdict:ok")
}

func TestFailedHopIsNamedAndNeverBypassed(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	a, b, n := c.node("a", hopOnly), c.node("b", hopOnly), c.node("n")
	const size = 4 * mib
	file := c.file("f", size)
	o := at(size, 0.2, b.stop)
	o.Via, o.Wait = []string{a.addr, b.addr}, time.Second
	for range 2 { // lost on the way, then absent from the start
		_, err := c.try(file, []string{n.at("")}, o)
		c.fails(err, treecast.ErrUnreachable, "hop "+b.addr)
		c.absent(n.path("f"))
	}
}

func TestHiddenWorkers(t *testing.T) {
	c := newCluster(t)
	const size = 4 * mib
	file := c.file("f", size)
	// Two clusters use the same names. One has a second head inside it.
	east, west, public := c.node("east", hopOnly), c.node("west"), c.node("public")
	open := c.workers("w1,w2,w3", []*node{east})
	shut := c.workers("w1,w2,w3", []*node{west}, deaf)
	inner := c.workers("inner", []*node{east}, hopOnly, deaf)
	nested := c.workers("deep", inner)
	report := c.send(file, []string{east.host() + "+w[1-3]:", west.host() + "+w[1-3]:", west.at(""), public.at(""), east.host() + "+inner+deep:"}, treecast.Options{})
	c.arrived(file, slices.Concat(open, shut, nested, []*node{west, public})...)
	if relayed := report.Destinations[0].Forwarded + report.Destinations[1].Forwarded + report.Destinations[2].Forwarded; relayed < size {
		t.Errorf("workers that can reach each other relayed only %d bytes", relayed)
	}

	_, err := c.try(file, []string{east.host() + "+nobody:"}, treecast.Options{})
	c.fails(err, treecast.ErrUnreachable, `no worker named "nobody"`)

	// Workers find a restarted head again.
	west.stop()
	west.start()
	c.send(file, []string{west.host() + "+w[1-3]:again"}, treecast.Options{Wait: *patience, WaitForAll: true})
	c.sameTree(file, shut[2].path("again"))
}

func TestTransferSurvivesOneOfTwoHeads(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	heads := []*node{c.node("h1", hopOnly), c.node("h2", hopOnly)}
	workers := c.workers("w1,w2,w3", heads)
	const size = 8 * mib
	file := c.file("f", size)
	report := c.send(file, []string{heads[0].host() + "," + heads[1].host() + "+w[1-3]:"}, at(size, 0.4, heads[0].stop))
	c.arrived(file, workers...)
	if len(report.Destinations) != 3 || report.Sent > size*3/2 {
		t.Errorf("%+v", report)
	}
}

func TestWorkerCannotClaimAnotherName(t *testing.T) {
	c := newCluster(t)
	head := c.node("head", hopOnly)
	register := func(credential []byte, name string) error {
		conn, _, err := endpoint(credential).Call(c.ctx, head.addr, transport.Dialing{}, wire.Hello{Purpose: wire.ForRegister, Worker: &wire.Member{Name: name}})
		if err == nil {
			conn.Close()
		}
		return err
	}
	check(register(c.issue(cred.Node, "gpu*"), "gpu7"))
	c.fails(register(c.issue(cred.Node, "gpu*"), "db1"), wire.Credential, `"db1"`, `"gpu*"`)
	c.fails(register(c.issue(cred.Client, "db1"), "db1"), wire.Credential, "needs a node's")
	head.awaitLog("refused", "db1", "does not cover")
}

func TestBadRoutes(t *testing.T) {
	c := newCluster(t)
	a, n, file := c.node("a"), c.node("n"), c.file("f", 10)
	_, port, _ := net.SplitHostPort(a.addr)
	_, err := c.try(file, []string{a.host() + "+" + n.host() + "+" + a.at("")}, treecast.Options{})
	c.fails(err, treecast.ErrUsage, "loops")
	_, err = c.try(file, []string{a.host() + "+[localhost:" + port + "]+" + n.at("")}, treecast.Options{})
	c.fails(err, treecast.ErrConflict, "loops", "the same node")
	_, err = c.try(file, []string{n.at("")}, treecast.Options{Via: []string{"127.0.0.1:[1-17]"}})
	c.fails(err, treecast.ErrUsage, "16")
}

func TestForwardingCanBeForbiddenOrLimited(t *testing.T) {
	c := newCluster(t)
	never := c.node("never", func(n *node) { n.config.Forward = false })
	fenced := c.node("fenced", func(n *node) { n.config.ForwardNetworks = []netip.Prefix{netip.MustParsePrefix("127.9.0.0/16")} })
	n, file := c.node("n"), c.file("f", mib)
	for hop, words := range map[*node]string{never: "forbids forwarding", fenced: "outside the networks"} {
		_, err := c.try(file, []string{hop.host() + "+" + n.at("")}, treecast.Options{})
		c.fails(err, treecast.ErrDenied, hop.addr, words)
	}
	report := c.send(file, everyAt([]*node{never, fenced, n}, ""), treecast.Options{})
	c.arrived(file, never, fenced, n)
	if d := report.Destinations; d[0].Forwarded+d[1].Forwarded != 0 {
		t.Errorf("they forwarded: %+v", d)
	}
}

func TestRelayCarriesBytesOnlyToNodesOfItsCluster(t *testing.T) {
	c := newCluster(t)
	hop, foreign := c.node("hop", hopOnly), newCluster(t).node("foreign")
	victim := must(net.Listen("tcp", "127.0.0.1:0"))
	defer victim.Close()
	heard := make(chan []byte, 1)
	go func() {
		conn := must(victim.Accept())
		defer conn.Close()
		must(io.WriteString(conn, "220 ready\r\n"))
		all, _ := io.ReadAll(conn)
		heard <- all
	}()

	const payload = "MAIL FROM:<a>\r\n"
	for _, target := range []string{victim.Addr().String(), foreign.addr} {
		conn := must(endpoint(c.issue(cred.Client, "alice")).Dial(c.ctx, hop.addr, transport.Dialing{}))
		onward := netip.MustParseAddrPort(target)
		check(wire.Write(conn, &wire.Hello{Purpose: wire.ForTunnel, Onward: &wire.Onward{Host: onward.Addr().String(), Port: int(onward.Port())}}))
		must(io.WriteString(conn, payload))
		if welcome := must(wire.Read[wire.Welcome](conn, wire.MaxHello)); welcome.Reached.Fault == nil {
			t.Errorf("the hop opened a tunnel to %s", target)
		}
		conn.Close()
	}
	if got := <-heard; len(got) == 0 || bytes.Contains(got, []byte(payload)) {
		t.Errorf("the other server heard %q", got)
	}
}

func TestProbe(t *testing.T) {
	c := newCluster(t)
	a, b := c.node("a", hopOnly), c.node("b", hopOnly)
	for _, from := range []string{"", a.addr} {
		link, err := c.client.Probe(c.ctx, from, b.addr, treecast.ProbeOptions{Time: 200 * time.Millisecond, Streams: 2})
		if err != nil || link.To != "b" || from != "" && link.From != "a" || link.Rate <= 0 || link.Streams != 2 || link.Transport != "tcp" {
			t.Errorf("%+v, %v", link, err)
		}
	}
	absent := ports.Address(t)
	for _, ends := range [][2]string{{"", absent}, {a.addr, absent}, {absent, b.addr}} {
		_, err := c.client.Probe(c.ctx, ends[0], ends[1], treecast.ProbeOptions{})
		c.fails(err, treecast.ErrUnreachable, absent)
	}
}

func TestRenewalAndRevocationOfAWorker(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	c.authority = must(cred.Init(filepath.Join(t.TempDir(), "authority")))
	c.client = c.newClient("alice", nil)
	head := c.node("head", hopOnly)
	w, file := c.workers("w", []*node{head})[0], c.file("f", 10)
	check(w.Reload(w.config, must(cred.Parse(c.issue(cred.Node, "w")))))
	c.send(file, []string{head.host() + "+w:"}, treecast.Options{})

	_, list, err := c.authority.Revoke("w")
	check(err)
	check(head.Reload(head.config, must(must(cred.Parse(head.credential)).WithRevocations(list))))
	head.awaitLog("worker gone", "revoked")
}
