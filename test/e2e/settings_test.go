package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/test/ports"
)

func TestNodesOwnFanoutHolds(t *testing.T) {
	c := newCluster(t)
	nodes := c.nodes(5, func(n *node) { n.config.Fanout = 1 })
	file := c.file("f", mib)
	for _, d := range c.send(file, everyAt(nodes, ""), treecast.Options{Fanout: 4, Trees: 1}).Destinations {
		if d.Forwarded > mib {
			t.Errorf("%s forwarded %d bytes", d.Node, d.Forwarded)
		}
	}
	c.arrived(file, nodes...)
}

func TestReadingBackCanBeTurnedOff(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	careful, hasty := c.node("careful"), c.node("hasty", func(n *node) { n.config.ReadBack = false })
	const size = 4 * mib
	file := c.file("f", size)
	for _, n := range []*node{careful, hasty} {
		c.send(file, []string{n.at("")}, at(size, 0.3, func() { overwrite(n.staged(), 0, []byte("damage")) }))
	}
	c.arrived(file, careful)
	c.holds(hasty.path("f"), append([]byte("damage"), must(os.ReadFile(file))[len("damage"):]...))
}

func TestSilentStrangerIsDropped(t *testing.T) {
	c := newCluster(t)
	n := c.node("n", func(n *node) { n.config.Limits.HandshakeTime = 50 * time.Millisecond })
	conn := must(net.Dial("tcp", n.addr))
	defer conn.Close()
	check(conn.SetDeadline(time.Now().Add(config.DefaultNode().Limits.HandshakeTime * 9 / 10)))
	if _, err := io.ReadAll(conn); err != nil {
		t.Errorf("the node did not hang up: %v", err)
	}
}

func TestSitesCredentialsThatRunOutAreWarnedOf(t *testing.T) {
	c := newCluster(t)
	now, authorityKey := time.Now(), must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	authority := &x509.Certificate{Subject: pkix.Name{CommonName: "site"}, NotBefore: now.AddDate(-1, 0, 0), NotAfter: now.AddDate(9, 0, 0),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}
	root := must(x509.CreateCertificate(rand.Reader, authority, authority, authorityKey.Public(), authorityKey))
	issue := func(role cred.Role, name string) []byte {
		key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
		leaf := &x509.Certificate{Subject: pkix.Name{CommonName: name, OrganizationalUnit: []string{"treecast-" + string(role)}},
			NotBefore: authority.NotBefore, NotAfter: now.AddDate(0, 0, 5)}
		return slices.Concat(
			pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: must(x509.CreateCertificate(rand.Reader, leaf, authority, key.Public(), authorityKey))}),
			pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}),
			pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root}))
	}
	n := c.node("n", func(n *node) { n.credential = issue(cred.Node, "n") })
	c.client = c.newClient("alice", func(s *treecast.ClientConfig) { s.Credential = issue(cred.Client, "alice") })
	c.warned(c.send(c.file("f", 10), []string{n.at("")}, treecast.Options{}), "alice", "expires")
	n.awaitLog("expires")
}

func TestReloadSaysWhatNeedsARestart(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	changed := n.config
	changed.StagingExpiry, changed.KeepOwners = time.Hour, true
	check(n.Reload(changed, must(cred.Parse(n.credential))))
	n.awaitLog("need a restart", "keys:[staging_expiry]")
}

func TestDownloadLeavesANodesStagingAlone(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n := c.node("n", func(n *node) { n.config.StagingExpiry = 365 * 24 * time.Hour })
	const size = 4 * mib
	c.interrupt(c.file("f", size), size, 0.2, n)
	n.awaitLog("transfer", "verdict:failed")
	lastMonth := time.Now().AddDate(0, -1, 0)
	check(os.Chtimes(filepath.Join(staging(n.root)[0], "lock"), lastMonth, lastMonth))

	put(n.path("other"), nil)
	sharing := c.newClient("alice", func(s *treecast.ClientConfig) { s.StateDir = n.config.StateDir })
	c.succeeds(sharing.Get(c.ctx, n.at("other"), t.TempDir(), treecast.Options{}))
	if len(staging(n.root)) != 1 {
		t.Error("the download removed it")
	}
}

func TestClientNeedsNoHome(t *testing.T) {
	t.Setenv("TREECAST_IDENTITY", "")
	t.Setenv("XDG_CONFIG_HOME", "")
	c := newCluster(t)
	for _, home := range []string{"", os.DevNull} {
		t.Setenv("HOME", home)
		c.client = c.newClient("alice", func(s *treecast.ClientConfig) { s.Credential = nil })
		_, err := c.try(c.file("f", 10), []string{"[" + ports.Address(t) + "]:"}, treecast.Options{})
		c.fails(err, treecast.ErrUsage, "no credential", "--identity")
	}
}
