package e2e

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/test/ports"
)

func TestAdministratorsNames(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	mover := c.node("mover")
	rule := place.Rule{Host: "127.0.0.1", Prefix: "/home", Port: int(mover.Addr().Port()), Path: mover.path("users")}
	seed := c.node("seed")
	c.node("publisher", joining(seed), func(n *node) { n.config.Names = []place.Rule{rule} })
	c.joinCluster(seed, 2)
	file := c.file("f", 10)
	c.until("the name is published", func() bool { return len(must(askMembers(c, seed)).Names) == 1 })
	notes := c.send(file, []string{"127.0.0.1:/home/x/"}, treecast.Options{}).Notes
	c.sameTree(file, mover.path("users/x/f"))
	if len(notes) != 1 || !containsAll(notes[0], "/home/x/ stands for", mover.path("users/x")) {
		t.Errorf("%q", notes)
	}

	// The client's own rule comes first, and a flag turns them all off.
	settings := put(filepath.Join(c.source, "client.toml"), []byte("[[names]]\nhost = '127.0.0.1'\nprefix = '/home'\npath = 'mine'\n"))
	c.client = c.newClient("alice", func(s *treecast.ClientConfig) { s.Cluster, s.ConfigFiles = []string{seed.addr}, []string{settings} })
	c.send(file, []string{mover.at("/home/y")}, treecast.Options{})
	c.sameTree(file, mover.path("mine/y"))
	_, err := c.try(file, []string{mover.at("/home/y")}, treecast.Options{NoNames: true})
	c.fails(err, treecast.ErrDenied, "outside the node's roots")
}

func askMembers(c *cluster, n *node) (*wire.Members, error) {
	conn, _, err := endpoint(c.issue(cred.Client, "alice")).Call(c.ctx, n.addr, transport.Dialing{}, wire.Hello{Purpose: wire.ForMembers})
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return wire.Read[wire.Members](conn, wire.MaxMessage)
}

func TestMemberCannotPublishAnothersName(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	seed := c.node("seed")
	c.node("publisher", joining(seed), func(n *node) {
		n.config.Names = []place.Rule{{Host: "SEED", Nodes: "publisher"}, {Host: "publisher", Path: "own"}}
	})
	c.until("the names are published", func() bool { return len(must(askMembers(c, seed)).Names) > 0 })
	if names := must(askMembers(c, seed)).Names; len(names) != 1 || names[0].Host != "publisher" {
		t.Errorf("%+v", names)
	}
}

func TestNothingIsDeletedWithoutTheClustersNames(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	c.client = c.newClient("alice", func(s *treecast.ClientConfig) { s.Cluster = []string{ports.Address(t)} })
	c.file("f", 10)
	extra := put(n.path("extra"), []byte("kept"))
	_, err := c.try(c.source+"/", []string{n.at("")}, treecast.Options{Delete: true})
	c.fails(err, treecast.ErrUnreachable, "--no-names")
	c.warned(c.send(c.source+"/", []string{n.at("")}, treecast.Options{}), "without the cluster's names")
	c.holds(extra, []byte("kept"))
	c.send(c.source+"/", []string{n.at("")}, treecast.Options{Delete: true, NoNames: true})
	c.absent(extra)
}

func TestAnyNodeBehindANameWillDoAsASource(t *testing.T) {
	c := newCluster(t)
	mover, file := c.serving(c.node("mover")), c.file("f", 1000)
	settings := put(filepath.Join(t.TempDir(), "client.toml"), fmt.Appendf(nil, "[[names]]\nhost = 'localhost'\nnodes = '%s,%s'\n", ports.Address(t), mover.addr))
	c.client = c.newClient("alice", func(s *treecast.ClientConfig) { s.ConfigFiles = []string{settings} })
	here := filepath.Join(t.TempDir(), "f")
	c.succeeds(c.client.Get(c.ctx, "localhost:f", here, treecast.Options{}))
	c.sameTree(file, here)
}
