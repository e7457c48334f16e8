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
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/place"
	"github.com/treecast/treecast/internal/source"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/wire"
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
		{a.at("d/f"), a.at("d/f"), treecast.ErrConflict, "also the destination"},
		{a.at("d/f"), a.at("d"), treecast.ErrConflict, "also the destination"},
		{a.at("d"), a.at(""), treecast.ErrConflict, "also the destination"},
		{a.at("d"), a.at("d/inside/"), treecast.ErrConflict, "also the destination"},
		{"[" + closedPort() + "]:f", b.at("new/"), treecast.ErrUnreachable, "source"},
	} {
		_, err := c.client.Send(c.ctx, treecast.FromRemote(test.from), []string{test.to}, treecast.Options{})
		c.fails(err, test.kind, test.words)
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
	data, via := must(os.ReadFile(big)), treecast.Options{Via: hop.addr}

	c.succeeds(c.client.Get(c.ctx, n.at("tree"), local+"/new/", via))
	c.sameTree(top, local+"/new/tree")
	c.succeeds(c.client.Get(c.ctx, n.at("big"), local+"/part", treecast.Options{Offset: 5, Length: 70000}))
	c.holds(local+"/part", data[5:70005])

	for name, want := range map[string][]byte{"big": data, "tree/sparse": must(os.ReadFile(top + "/sparse")), "tree/names/数据集": nil} {
		stream := c.client.Open(c.ctx, n.at(name), treecast.Options{Via: hop.addr, Streams: 4})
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

	files := must(c.client.List(c.ctx, n.at("tree"), via))
	if len(files) != len(must(os.ReadDir(top))) || files[1].Name != "absolute" || files[1].Target != "/usr/bin/python3" {
		t.Errorf("listed %+v", files)
	}
	if one := must(c.client.List(c.ctx, n.at("big"), via)); len(one) != 1 || one[0].Size != 40*mib || !one[0].ModTime.Equal(must(os.Stat(big)).ModTime()) {
		t.Errorf("listed %+v", one)
	}
	_, err = c.client.List(c.ctx, n.at("nothing"), via)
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
		c.empty(writers[0].root)

		report, err := c.try(c.file("f", mib), []string{both + ":"}, treecast.Options{Striped: true})
		c.fails(err, treecast.ErrConflict, "do not share a file system")
		if c.absent(apart[0].path("f")); report.Sent != 0 {
			t.Errorf("%d bytes moved", report.Sent)
		}
	})
}

func TestDetachedJobOutlivesARestart(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	origin, head, nodes := c.serving(c.node("origin")), c.node("head", hopOnly), c.nodes(2)
	workers := c.workers("w1", []*node{head})
	const size = 8 * mib
	file := c.file("f", size)
	job := must(c.client.Detach(c.ctx, origin.at("f"), append(everyAt(nodes, ""), head.host()+"+w1:"), 0, treecast.Options{Limit: size / 3}))
	c.until("the job is under way", func() bool { return must(c.client.Job(c.ctx, job.Node, job.ID)).Moved > size/4 })
	if listed := must(c.client.Jobs(c.ctx, nodes[0].addr)); len(listed) != 1 || listed[0].Client != "alice" || listed[0].Role != "destination" {
		t.Errorf("a destination lists %+v", listed)
	}
	origin.stop()
	c.absent(nodes[0].path("f"))
	origin.start()
	ended := must(c.client.WaitJob(c.ctx, job.Node, job.ID))
	if ended.State != "done" || ended.Err != nil || len(ended.Destinations) != 3 || ended.Destinations[0].Received >= size {
		t.Errorf("%+v", ended)
	}
	c.arrived(file, nodes[0], nodes[1], workers[0])

	slow := must(c.client.Detach(c.ctx, origin.at("f"), []string{nodes[0].at("slow")}, 0, treecast.Options{Limit: 1000}))
	if canceled := must(c.client.CancelJob(c.ctx, slow.Node, slow.ID)); canceled.State != "canceled" {
		t.Errorf("%+v", canceled)
	}
	origin.stop()
	origin.start()
	if kept := must(c.client.Jobs(c.ctx, origin.addr)); len(kept) != 2 || kept[0].State != "done" || kept[1].State != "canceled" {
		t.Errorf("after a restart the node lists %+v", kept)
	}
	_, err := c.client.Detach(c.ctx, origin.at("missing"), []string{nodes[0].at("")}, 0, treecast.Options{})
	c.fails(err, fs.ErrNotExist, "missing")
}

func TestJobsRightCannotWriteAnywhereElse(t *testing.T) {
	c := newCluster(t)
	allowed, other := c.node("allowed"), c.node("other")
	holder, alice := c.issue(cred.Node, "origin"), must(cred.Parse(c.issue(cred.Client, "alice")))
	c.file("f", 10)
	c.file("g", 10)
	put(allowed.path("secret"), nil)
	check(os.Symlink(".", filepath.Join(c.source, "link")))
	right := wire.Grant{Holder: must(cred.Parse(holder)).Identity().Holder(), NotAfter: time.Now().Add(time.Hour), Name: "f",
		Writes: []wire.GrantedWrite{{Node: "allowed", Path: "in/"}}}
	type use struct {
		grant    wire.Grant
		signer   *cred.Credential
		holder   []byte
		file, to string
		spec     transfer.Spec
	}
	try := func(change func(*use)) error {
		u := use{grant: right, signer: alice, holder: holder, file: "f", to: allowed.at("in/")}
		change(&u)
		signed, to := must(u.signer.Sign(wire.GrantPurpose, must(wire.Marshal(&u.grant)))), must(place.Parse(u.to))[0]
		u.spec.Grant, u.spec.Destinations = &signed, []wire.Destination{{Routes: []wire.Route{overlay.RouteTo(to)}, Path: to.Path}}
		if u.spec.From == nil {
			u.spec.Local = must(source.Open(c.ctx, source.Local(), []source.Item{{Path: filepath.Join(c.source, u.file), Name: u.file}}, "", wire.Source{}))
		}
		if fault := transfer.Run(c.ctx, &flow.Host{Endpoint: endpoint(u.holder)}, u.spec).Verdicts[0].Fault; fault != nil {
			return fault
		}
		return nil
	}
	for words, change := range map[string]func(*use){
		"write to elsewhere/":   func(u *use) { u.to = allowed.at("elsewhere/") },
		"write to in/sub/":      func(u *use) { u.to = allowed.at("in/sub/") },
		"write to in/ at other": func(u *use) { u.to = other.at("in/") },
		"other names than f":    func(u *use) { u.file = "g" },
		"delete":                func(u *use) { u.spec.Target.Delete = true },
		"lead through other":    func(u *use) { u.to = other.host() + "+" + u.to },
		"expired":               func(u *use) { u.grant.NotAfter = time.Now().Add(-time.Second) },
		"given to another node": func(u *use) { u.holder = c.issue(cred.Node, "thief") },
		"is no client":          func(u *use) { u.signer = must(cred.Parse(holder)) },
		"may not take the place of in": func(u *use) {
			u.file, u.to = "link", allowed.at("in")
			u.grant.Name, u.grant.Writes = "link", []wire.GrantedWrite{{Node: "allowed", Path: "in"}}
		},
		"read at allowed": func(u *use) {
			u.spec.From = []wire.Destination{{Routes: []wire.Route{overlay.RouteTo(must(place.Parse(u.to))[0])}, Path: "secret"}}
		},
	} {
		if err := try(change); err == nil || !containsAll(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
	c.absent(allowed.path("in"))
	c.empty(other.root)
	check(try(func(*use) {}))
	c.sameTree(filepath.Join(c.source, "f"), allowed.path("in/f"))
}
