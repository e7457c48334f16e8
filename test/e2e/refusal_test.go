package e2e

import (
	"bufio"
	"crypto/tls"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

func TestBadCredentialsAreRefusedWithTheReasonOnBothSides(t *testing.T) {
	for _, via := range []string{"tcp", "quic"} {
		t.Run(via, func(t *testing.T) {
			c := newCluster(t)
			n, file := c.node("n"), c.file("f", 10)
			for _, test := range []struct {
				credential     []byte
				client, logged string
			}{
				{must(must(cred.NewAuthority()).Issue(cred.Client, "stranger", time.Hour)), "another authority", "refused our credential"},
				{must(c.authority.Issue(cred.Client, "late", -time.Minute)), "expired", "expired"},
				{c.issue(cred.Node, "other"), "is a node's", "is a node's"},
			} {
				c.client = c.newClient("x", func(s *treecast.ClientConfig) { s.Credential, s.Transport = test.credential, via })
				_, err := c.try(file, []string{n.at("")}, treecast.Options{})
				c.fails(err, treecast.ErrCredential, test.client)
				_, err = c.client.List(c.ctx, n.at(""), treecast.ListOptions{})
				c.fails(err, treecast.ErrCredential, test.client)
				n.awaitLog("refused", test.logged)
			}
			c.empty(n.root)
			c.client = c.newClient("bob", nil)
			c.send(file, []string{n.at("")}, treecast.Options{})
		})
	}
}

// Our own client checks the node first, so this one skips that.
func TestNodeRefusesAForeignCertificateAndAnAnonymousPeer(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	foreign := must(cred.Parse(must(must(cred.NewAuthority()).Issue(cred.Client, "alice", time.Hour))))
	for _, certificates := range [][]tls.Certificate{{*foreign.Certificate()}, nil} {
		conn := must(tls.Dial("tcp", n.addr, &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"treecast"}, Certificates: certificates}))
		_ = wire.Write(conn, &wire.Hello{Version: wire.NewestVersion, Purpose: wire.ForMembers})
		if welcome, err := wire.Read[wire.Welcome](conn, wire.MaxHello); err == nil && welcome.Refusal == nil {
			t.Errorf("welcomed a peer with %d foreign certificates", len(certificates))
		}
		conn.Close()
	}
	n.awaitLog("refused", "another authority")
}

func TestOtherProtocols(t *testing.T) {
	c := newCluster(t)
	n, file := c.node("n"), c.file("f", 10)
	conn := must(net.Dial("tcp", n.addr))
	defer conn.Close()
	must(io.WriteString(conn, "GET / HTTP/1.0\r\n\r\n"))
	if reply, _ := bufio.NewReader(conn).ReadString('\n'); !strings.Contains(reply, "treecast node") {
		t.Errorf("a web client was told %q", reply)
	}
	n.awaitLog("refused", "some other protocol")

	for _, start := range []func(*httptest.Server){(*httptest.Server).Start, (*httptest.Server).StartTLS} {
		server := httptest.NewUnstartedServer(http.NotFoundHandler())
		server.Config.ErrorLog = log.New(io.Discard, "", 0)
		start(server)
		_, err := c.try(file, []string{"[" + server.Listener.Addr().String() + "]:"}, treecast.Options{})
		c.fails(err, wire.Protocol, "some other protocol")
		server.Close()
	}
	c.send(file, []string{n.at("")}, treecast.Options{})
}

func TestNewerPeersAreToldSo(t *testing.T) {
	c := newCluster(t)
	n, e := c.node("n"), endpoint(c.issue(cred.Client, "future"))
	conn := must(e.Dial(c.ctx, n.addr, transport.Dialing{}))
	defer conn.Close()
	check(wire.Write(conn, &wire.Hello{Version: wire.NewestVersion + 1, Purpose: wire.ForControl}))
	c.fails(must(wire.Read[wire.Welcome](conn, wire.MaxHello)).Refusal, wire.Protocol, "version 2", "upgrade")
	_, _, err := e.Call(c.ctx, n.addr, transport.Dialing{}, wire.Hello{Purpose: "teleport"})
	c.fails(err, wire.Protocol, "teleport", "upgrade")
}

func TestEdgeNeedsAPlanThatNamesThePeer(t *testing.T) {
	c := newCluster(t)
	n, intruder := c.node("n"), endpoint(c.issue(cred.Node, "intruder"))
	join := func(transfer wire.Token) error {
		_, _, err := intruder.Call(c.ctx, n.addr, transport.Dialing{}, wire.Hello{Purpose: wire.ForEdge,
			Edge: &wire.EdgeHello{Transfer: transfer, From: 0, To: 1, Sends: true, Plan: 1}})
		return err
	}
	transfer := wire.NewToken()
	c.fails(join(transfer), wire.Unreachable, "no client has opened")

	control, _, err := endpoint(c.issue(cred.Client, "alice")).Call(c.ctx, n.addr, transport.Dialing{}, wire.Hello{Purpose: wire.ForControl})
	check(err)
	defer control.Close()
	check(wire.Write(control, &wire.Order{Open: &wire.Open{Transfer: transfer, Self: 1, Trees: 1, Beat: time.Second}}))
	check(wire.Write(control, &wire.Order{
		Header: &wire.Header{BlockSize: 4096, ManifestSize: 1, ManifestMemory: 1, Manifest: make([]wire.Hash, 1)},
		Plan:   &wire.Assignment{Plan: 1, Edges: []wire.Edge{{Peer: 0, Holder: "node:other"}}},
	}))
	must(wire.Read[wire.Status](control, wire.MaxMessage))
	c.fails(join(transfer), wire.Denied, "no such edge", "intruder")
}

func TestPathsThatLeadOutOfARootAreRefused(t *testing.T) {
	c := newCluster(t)
	n, outside := c.node("n"), scratch(t)
	secret := put(filepath.Join(outside, "secret"), []byte("secret"))
	check(os.Symlink(outside, n.path("absolute")))
	check(os.Symlink(must(filepath.Rel(n.root, outside)), n.path("relative")))
	check(os.Symlink(secret, n.path("file")))
	check(os.Symlink(outside, n.path("d")))
	file, before := c.file("d/secret", 10), snapshot(outside)
	for _, path := range []string{"../x", "a/../../x", outside + "/", n.root + "/../x", n.root + "x/", "absolute/", "relative/x", "file", ".treecast-stage-0/x"} {
		_, err := c.try(file, []string{n.at(path)}, treecast.Options{})
		c.fails(err, treecast.ErrDenied, path)
		_, err = c.client.GetTo(c.ctx, n.at(path), io.Discard, treecast.Options{})
		c.fails(err, treecast.ErrDenied, path)
	}
	_, err := c.client.List(c.ctx, n.at("absolute/"), treecast.ListOptions{})
	c.fails(err, treecast.ErrDenied)
	_, err = c.try(filepath.Dir(file), []string{n.at("")}, treecast.Options{})
	c.fails(err, treecast.ErrConflict, "symbolic link")
	if after := snapshot(outside); len(after) != len(before) || after["secret"] != before["secret"] {
		t.Errorf("outside the root: %v", after)
	}
}

func TestMistakesAreSaidPlainly(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	file, dir := c.file("d/f", 10), filepath.Join(c.source, "d")
	put(n.path("plain"), []byte("kept"))
	put(n.path("holds/d"), []byte("kept"))
	put(n.path("holds/f/inner"), []byte("kept"))
	_, port, _ := net.SplitHostPort(n.addr)
	for _, test := range []struct {
		from  string
		to    []string
		kind  error
		words string
	}{
		{file + "x", []string{n.at("")}, fs.ErrNotExist, "fx: no such file"},
		{file + "/", []string{n.at("")}, treecast.ErrConflict, "not a directory"},
		{dir, []string{n.at("plain")}, treecast.ErrConflict, "it is a file"},
		{file, []string{n.at("plain/")}, treecast.ErrConflict, "a file stands"},
		{file, []string{n.at("plain/x/y")}, treecast.ErrConflict, "a file stands"},
		{dir, []string{n.at("holds/")}, treecast.ErrConflict, "holds/d: it is a file"},
		{file, []string{n.at("holds/")}, treecast.ErrConflict, "holds/f: it is a folder"},
		{file, []string{n.at("a"), n.at("b")}, treecast.ErrUsage, "twice"},
		{file, []string{n.at("a"), "[localhost:" + port + "]:a"}, treecast.ErrConflict, "the same node"},
		{file, []string{"local/path"}, treecast.ErrUsage, "not a remote place"},
		{file, []string{"127.0.0.1:" + port + ":data/"}, treecast.ErrUsage, "could be a port or a path"},
		{file, nil, treecast.ErrUsage, "no destination"},
		{file, []string{c.node("hop", hopOnly).at("")}, treecast.ErrDenied, "no root"},
	} {
		_, err := c.try(test.from, test.to, treecast.Options{})
		c.fails(err, test.kind, test.words)
	}
	for _, name := range []string{"plain", "holds/d", "holds/f/inner"} {
		c.holds(n.path(name), []byte("kept"))
	}
}

func TestAccessRules(t *testing.T) {
	c := newCluster(t)
	n := c.node("n", func(n *node) {
		n.config.AllowNoEncrypt = false
		n.config.Access = []config.Access{
			{Clients: []string{"ali*"}, Read: []string{n.path("public")}, Write: []string{n.path("alice")}},
			{Clients: []string{"router"}, Forward: true},
		}
	})
	far, file := c.node("far"), c.file("f", 10)
	put(n.path("public/p"), []byte("p"))
	put(n.path("private/q"), []byte("q"))
	c.send(file, []string{n.at("alice/")}, treecast.Options{})
	c.succeeds(c.client.GetTo(c.ctx, n.at("public/p"), io.Discard, treecast.Options{}))

	// A link in her own folder gives her nothing more.
	check(os.Symlink("../private", n.path("alice/door")))
	for _, to := range []string{n.at(""), n.at("public/"), n.at("alice2/"), n.at("alice/door/"), n.host() + "+" + far.at("")} {
		_, err := c.try(file, []string{to}, treecast.Options{})
		c.fails(err, treecast.ErrDenied)
	}
	for _, from := range []string{"private/q", "alice/f"} {
		_, err := c.client.GetTo(c.ctx, n.at(from), io.Discard, treecast.Options{})
		c.fails(err, treecast.ErrDenied, "alice")
	}
	_, err := c.try(file, []string{n.at("alice/")}, treecast.Options{NoEncrypt: true})
	c.fails(err, treecast.ErrDenied, "allow_no_encrypt")

	c.client = c.newClient("router", nil)
	c.send(file, []string{n.host() + "+" + far.at("")}, treecast.Options{})
	_, err = c.newClient("mallory", nil).Jobs(c.ctx, n.addr)
	c.fails(err, treecast.ErrDenied, "mallory")
}

func TestReloadRevokesWithoutDroppingTransfers(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	c.authority = must(cred.Init(filepath.Join(t.TempDir(), "authority")))
	c.client = c.newClient("alice", nil)
	n := c.node("n")
	const size = 2 * mib
	file := c.file("f", size)
	c.send(file, []string{n.at("")}, at(size, 0.2, func() {
		_, list, err := c.authority.Revoke("alice")
		check(err)
		check(n.Reload(n.config, must(must(cred.Parse(c.issue(cred.Node, "n"))).WithRevocations(list))))
	}))
	c.arrived(file, n)
	_, err := c.try(file, []string{n.at("again")}, treecast.Options{})
	c.fails(err, treecast.ErrCredential, "revoked")
}

func TestLimitsRefuseQuicklyWhileTransfersGoOn(t *testing.T) {
	for words, limit := range map[string]option{
		"limits.transfers":   func(n *node) { n.config.Limits.Transfers = 1 },
		"limits.connections": func(n *node) { n.config.Limits.Connections = 2 },
		"limits.memory":      func(n *node) { n.config.Limits.Memory = 300 << 10 },
	} {
		t.Run(words, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t)
			n := c.node("n", limit)
			const size = 2 * mib
			file := c.file("f", size)
			var second error
			o := at(size, 0.1, func() { _, second = c.try(file, []string{n.at("second")}, treecast.Options{BlockSize: 64 << 10}) })
			o.Streams, o.BlockSize = 1, 64<<10
			c.send(file, []string{n.at("")}, o)
			c.fails(second, treecast.ErrLimit, words)
			c.arrived(file, n)
		})
	}
	c := newCluster(t)
	n := c.node("n", func(n *node) { n.config.Limits.ManifestSize = 2000 })
	_, err := c.try(c.awkwardTree(), []string{n.at("")}, treecast.Options{})
	c.fails(err, treecast.ErrLimit, "limits.manifest_size")
	c.empty(n.root)
}

func TestIdleStrangersCannotStarveANode(t *testing.T) {
	c := newCluster(t)
	n := c.node("n", func(n *node) { n.config.Limits.Connections, n.config.Limits.HandshakeTime = 64, time.Hour })
	for range 200 {
		defer must(net.Dial("tcp", n.addr)).Close()
	}
	c.client = c.newClient("bob", func(s *treecast.ClientConfig) { s.Transport = "tcp" })
	c.send(c.file("f", mib), []string{n.at("")}, treecast.Options{})
}

// A node that missed the client's last order would keep the session for all of Wait.
func TestNodeThatFailsLastIsToldThatItIsOver(t *testing.T) {
	c := newCluster(t)
	n, file := c.node("n"), c.file("f", 10)
	for range 20 {
		report, err := c.try(file, []string{n.at("../x")}, treecast.Options{Wait: time.Hour})
		c.fails(err, treecast.ErrDenied)
		n.awaitLog(report.ID, "verdict:failed")
	}
}

func TestMetricsAndHealth(t *testing.T) {
	c := newCluster(t)
	n := c.node("n", func(n *node) { n.config.Metrics = "127.0.0.1:0" })
	addr := n.logs.FilterMessage("serving metrics").All()[0].ContextMap()["address"].(string)
	web := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	fetch := func(path string) string {
		response, err := web.Get("http://" + addr + path)
		check(err)
		defer response.Body.Close()
		return response.Status + string(must(io.ReadAll(response.Body)))
	}
	file := c.file("f", 1000)
	c.send(file, []string{n.at("")}, treecast.Options{})
	_, _ = c.try(file, []string{n.at("../x")}, treecast.Options{})
	n.awaitLog("verdict:ok")
	n.awaitLog("verdict:failed")
	if page := fetch("/metrics"); !containsAll(page, "treecast_received_bytes_total 1000\n", "treecast_stored_bytes_total 1000\n", "treecast_repairs_total 0\n",
		`treecast_transfers_total{role="destination",verdict="ok"} 1`, `treecast_failures_total{cause="denied"} 1`, `treecast_members{state="alive"} 1`) {
		t.Error(page)
	}
	healthy := fetch("/healthz")
	check(os.RemoveAll(n.root))
	if sick := fetch("/healthz"); !strings.HasPrefix(healthy, "200") || !strings.HasPrefix(sick, "503") {
		t.Errorf("health is %q, and %q without the root", healthy, sick)
	}
}
