package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/test/ports"
)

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

func TestEndedJobIsListedAndLoggedWithItsReason(t *testing.T) {
	c := newCluster(t)
	origin, n := c.serving(c.node("origin")), c.node("n")
	c.file("d/f", 10)
	check(syscall.Mkfifo(filepath.Join(c.source, "d/pipe"), 0o600))
	job := must(c.client.Detach(c.ctx, origin.at("d"), []string{n.at(""), c.node("rootless", hopOnly).at("")}, 0, treecast.Options{}))
	ended := must(c.client.WaitJob(c.ctx, job.Node, job.ID))
	c.warned(&treecast.Report{Warnings: ended.Warnings}, "d/pipe")
	for _, shown := range []treecast.Job{ended, must(c.client.Jobs(c.ctx, origin.addr))[0]} {
		c.fails(shown.Err, treecast.ErrPartial, "1 of 2", "no root")
		c.fails(shown.Err, treecast.ErrDenied)
	}
	origin.awaitLog("transfer", "role:detached", "verdict:failed", "cause:denied", "forwarded_bytes:10")
}

func TestRunningJobNamesWhatItWaitsFor(t *testing.T) {
	c := newCluster(t)
	origin, absent := c.serving(c.node("origin")), ports.Address(t)
	c.file("f", 10)
	job := must(c.client.Detach(c.ctx, origin.at("f"), []string{"[" + absent + "]:"}, 0, treecast.Options{Wait: *patience}))
	c.until("the job warns", func() bool { return len(must(c.client.Job(c.ctx, job.Node, job.ID)).Warnings) > 0 })
	c.warned(&treecast.Report{Warnings: must(c.client.Job(c.ctx, job.Node, job.ID)).Warnings}, absent+" lost", "refused")
}
