package e2e

import (
	"bytes"
	"context"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/test/servers"
)

func (c *cluster) bucketHolds(site *servers.Site, want files) {
	c.Helper()
	if got := site.Keys(); !slices.Equal(got, slices.Sorted(maps.Keys(want))) {
		c.Fatalf("the bucket holds %q, want %q", got, slices.Sorted(maps.Keys(want)))
	}
	for key, data := range want {
		if !bytes.Equal(site.Object(key), data) {
			c.Fatalf("the object %s is wrong", key)
		}
	}
}

func (c *cluster) taken(site *servers.Site, least, most int64) {
	c.Helper()
	if got, open := site.Taken.Swap(0), site.OpenUploads(); got < least || got > most || open > 0 {
		c.Fatalf("%d bytes were uploaded, want %d to %d; %d uploads are open", got, least, most, open)
	}
}

var large = noise(11, 17*mib)

func TestUploadWritesOnlyWhatIsNew(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	site.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if r.Method == http.MethodPut && r.Header.Get("Content-MD5") == "" {
			t.Errorf("%s has no checksum", r.URL)
		}
		next(w, r)
	})
	d, sparse := c.source+"/d", append(append(make([]byte, mib), 'x'), make([]byte, mib)...)
	want := files{"p/d/large": large, "p/d/sub/small": []byte("small"), "p/d/nothing": {}, "p/d/twin": []byte("small"), "p/d/sparse": sparse}
	put(d+"/large", large)
	put(d+"/nothing", nil)
	check(os.Link(put(d+"/sub/small", []byte("small")), d+"/twin"))
	overwrite(put(d+"/sparse", nil), mib, []byte("x"))
	check(os.Truncate(d+"/sparse", int64(len(sparse))))
	to := []string{site.Bucket("p/")}

	if forecast := c.send(d, to, treecast.Options{DryRun: true}).Destinations[0]; forecast.Written != 5 || len(site.Keys()) > 0 {
		t.Fatalf("the dry run says %+v", forecast)
	}
	c.send(d, to, treecast.Options{})
	c.bucketHolds(site, want)
	c.taken(site, want.size(), want.size())
	if again := c.send(d, to, treecast.Options{}).Destinations[0]; again.Received > 0 {
		t.Errorf("%d bytes were read again", again.Received)
	}
	c.taken(site, 0, 0)

	// An older file of the same size is a change too, and one that was only touched is none.
	check(os.Chtimes(put(d+"/twin", []byte("SMALL")), time.Time{}, time.Unix(1e9, 0)))
	check(os.Chtimes(d+"/sparse", time.Time{}, time.Unix(1e9, 0)))
	want["p/d/twin"], want["p/d/sub/small"], want["p/d/kept/x"], want["p/d2"] = []byte("SMALL"), []byte("SMALL"), []byte("1"), []byte("2")
	files{"d/kept/x": want["p/d/kept/x"], "d2": want["p/d2"], "d/extra": nil}.putIn(site, "p/")
	if done := c.send(d, to, treecast.Options{Delete: true, Exclude: []string{"kept/"}}).Destinations[0]; done.Written != 2 || !slices.Equal(done.DeletedPaths, []string{site.Bucket("p/d/extra")}) {
		t.Errorf("the update says %+v", done)
	}
	c.bucketHolds(site, want)
	c.taken(site, 10, 10)
}

func TestUploadNames(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	one, n := put(c.source+"/one", []byte("1")), c.nodes(2)
	c.send(one, []string{site.Bucket("a/renamed")}, treecast.Options{})
	c.send(one, []string{site.Bucket("a")}, treecast.Options{})
	c.succeeds(c.client.Send(c.ctx, treecast.FromReader("stdin", bytes.NewReader(large)), []string{site.Bucket("stream")}, treecast.Options{}))
	c.succeeds(c.client.Send(c.ctx, treecast.FromReader("none", strings.NewReader("")), []string{site.Bucket("")}, treecast.Options{}))
	c.succeeds(c.client.Send(c.ctx, treecast.FromURLs(site.Bucket("a/")), []string{site.Bucket("b")}, treecast.Options{}))
	want := files{"a/renamed": []byte("1"), "a/one": []byte("1"), "b/renamed": []byte("1"), "b/one": []byte("1"), "stream": large, "none": {}, "got/log": []byte("n1")}
	for _, node := range n {
		want["all/"+node.addr+"/log"] = must(os.ReadFile(put(node.path("log"), []byte(node.Name()))))
	}
	c.succeeds(c.client.Get(c.ctx, n[0].at("log"), site.Bucket("got/"), treecast.Options{}))
	c.succeeds(c.client.Gather(c.ctx, n[0].host()+","+n[1].at("log"), site.Bucket("all"), treecast.Options{}))
	c.bucketHolds(site, want)

	check(os.Symlink("one", c.source+"/link"))
	_, err := c.try(c.source+"/", []string{site.Bucket("c")}, treecast.Options{})
	if c.fails(err, treecast.ErrPartial, "c/link", "-L"); site.Object("c/one") == nil {
		t.Error("the link kept the file out")
	}
	for _, o := range []treecast.Options{{Atomic: true}, {Striped: true}, {AutoRoute: true}} {
		_, err = c.try(one, []string{site.Bucket("c")}, o)
		c.fails(err, treecast.ErrUsage)
	}
	_, err = c.try(one, []string{site.Bucket("c"), n[0].at("")}, treecast.Options{})
	c.fails(err, treecast.ErrUsage, "only destination")
	_, err = c.client.Send(c.ctx, treecast.FromURLs(site.Bucket("a/")), []string{site.Bucket("")}, treecast.Options{Delete: true})
	c.fails(err, treecast.ErrUsage, "one holds the other")
}

func TestAnInterruptedUploadShowsNothingAndLeavesNothing(t *testing.T) {
	t.Parallel()
	for name, resumes := range map[string]bool{"resumed": true, "with no state folder": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, site := newCluster(t), origins.NewSite()
			if !resumes {
				c.client = c.newClient("alice", func(s *treecast.ClientConfig) { s.StateDir = put(c.TempDir()+"/file", nil) })
			}
			put(c.source+"/a-small", []byte("small"))
			put(c.source+"/large", large)
			ctx, interrupt := context.WithCancel(c.ctx)
			defer interrupt()
			var parts atomic.Int64
			site.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
				if number := r.URL.Query().Get("partNumber"); number == "3" {
					servers.S3Error(w, http.StatusServiceUnavailable, "SlowDown")
				} else if next(w, r); number != "" && parts.Add(1) == 2 {
					interrupt()
				}
			})
			_, err := c.client.Send(ctx, treecast.FromPaths(c.source+"/"), []string{site.Bucket("")}, treecast.Options{})
			c.fails(err, context.Canceled)
			if c.bucketHolds(site, nil); (site.OpenUploads() > 0) != resumes {
				t.Fatalf("%d uploads are open", site.OpenUploads())
			}
			site.Intercept(nil)
			site.Taken.Store(0)
			c.send(c.source+"/", []string{site.Bucket("")}, treecast.Options{})
			if c.bucketHolds(site, files{"a-small": []byte("small"), "large": large}); resumes {
				c.taken(site, mib, mib+5)
			}
		})
	}
}

func TestAFileThatChangesDuringItsUploadNeverAppears(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	put(c.source+"/a", []byte("a"))
	file := put(c.source+"/b", large)
	o := at(int64(len(large)), 0.1, func() { check(os.Truncate(file, 12*mib)) })
	o.Limit = 10 * mib
	_, err := c.try(c.source+"/", []string{site.Bucket("")}, o)
	c.fails(err, treecast.ErrPartial, "changed")
	c.bucketHolds(site, files{"a": []byte("a")})
	c.taken(site, 0, 18*mib)
}

func inBucket(url string) option { return func(n *node) { n.config.Roots = []string{url} } }

func TestNodesWithARootInABucket(t *testing.T) {
	t.Parallel()
	c, site, want := newCluster(t), origins.NewSite(), model()
	want.putIn(site, "pub/m/")
	site.PutObject("public-secret", []byte("beside the root"))
	gates, nodes := []*node{c.node("g1", inBucket(site.Bucket("pub/"))), c.node("g2", inBucket(site.Bucket("pub")))}, c.nodes(2)

	report := c.succeeds(c.client.Send(c.ctx, treecast.FromRemote(gates[0].host()+","+gates[1].at("m")), everyAt(nodes, "shared/"), treecast.Options{}))
	c.holdsOnly(nodes[1].path("shared/m"), want)
	// Each also fetches the eight blocks by which sources are compared.
	c.served(site, want.size(), want.size()+8*64<<10)
	for _, gate := range gates {
		gate.awaitLog(report.ID)
		if sent := gate.logs.FilterMessage("transfer").All()[0].ContextMap()["forwarded_bytes"].(int64); sent < want.size()*4/10 {
			t.Errorf("%s sent %d of %d bytes", gate.Name(), sent, want.size())
		}
	}

	job := must(c.client.Detach(c.ctx, gates[0].at(site.Bucket("pub/m/")), everyAt(nodes, "detached/"), 0, treecast.Options{}))
	check(must(c.client.WaitJob(c.ctx, job.Node, job.ID)).Err)
	c.holdsOnly(nodes[0].path("detached"), want)
	if listed := must(c.client.List(c.ctx, gates[0].at("m"), treecast.ListOptions{})); len(listed) != 4 || !listed[3].Mode.IsDir() || listed[1].Size != 2 {
		t.Errorf("ls says %v", listed)
	}

	// It stores, and passes on, what it is sent.
	dir := filepath.Dir(put(c.source+"/new/large", large))
	c.send(dir, append(everyAt(nodes, ""), gates[1].at("")), treecast.Options{})
	if c.arrived(dir, nodes...); !bytes.Equal(site.Object("pub/new/large"), large) {
		t.Error("the object is wrong")
	}
	if _, err := c.client.Verify(c.ctx, treecast.FromPaths(dir), []string{gates[0].at("")}, treecast.Options{}); err != nil {
		t.Error(err)
	}
	_, err := c.client.Get(c.ctx, gates[0].at("m"), site.Bucket("pub"), treecast.Options{Delete: true})
	c.fails(err, treecast.ErrConflict, "also the destination")
}

func TestANodeFetchesOnlyWhatItsRootsAndRulesAllow(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	files{"pub/team/f": nil, "pub/team-b/f": nil, "pub/other": nil, "private": nil}.putIn(site, "")
	gate := c.node("gate", func(n *node) {
		n.config.ReadOnlyRoots = []string{site.Bucket("pub")}
		n.config.Access = []config.Access{{Clients: []string{"alice"}, Read: []string{"/", site.Bucket("pub/team")}, Write: []string{site.Bucket("pub/team")}}}
	})
	c.succeeds(c.client.Get(c.ctx, gate.at(site.Bucket("pub/team")), c.source, treecast.Options{}))
	c.holdsOnly(c.source, files{"team/f": nil})
	site.Intercept(func(_ http.ResponseWriter, r *http.Request, _ http.HandlerFunc) {
		t.Errorf("the node asked for %s", r.URL)
	})
	for _, path := range []string{site.Bucket("private"), site.Bucket("pub/other"), site.Bucket("pub/team-b"), site.Bucket("pub/team/../other"), site.Bucket("pub/t*"), "s3://other/f"} {
		_, err := c.client.Get(c.ctx, gate.at(path), c.source, treecast.Options{})
		c.fails(err, treecast.ErrDenied)
	}
	_, err := c.client.Get(c.ctx, gate.at(site.Publish("f", nil)), c.source, treecast.Options{})
	c.fails(err, treecast.ErrNotFound)
	_, err = c.try(c.source+"/team/f", []string{gate.at(site.Bucket("pub/team/"))}, treecast.Options{})
	c.fails(err, treecast.ErrDenied, "read-only")
	_, err = c.client.Send(c.ctx, treecast.FromRemote(site.Bucket("pub/team")), []string{gate.at("")}, treecast.Options{})
	c.fails(err, treecast.ErrUsage, "fetches no address")
}
