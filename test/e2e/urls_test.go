package e2e

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/test/ports"
	"github.com/treecast/treecast/test/servers"
)

type files map[string][]byte

func (f files) size() (bytes int64) {
	for _, data := range f {
		bytes += int64(len(data))
	}
	return bytes
}

func (f files) putIn(site *servers.Site, prefix string) {
	for name, data := range f {
		// Putting the same bytes again would give the object a new time.
		if old := site.Object(prefix + name); old == nil || !bytes.Equal(old, data) {
			site.PutObject(prefix+name, data)
		}
	}
}

func model() files {
	return files{"config.json": []byte("{}"), "empty": {}, "a b+%é#?.txt": noise(1, 100), "shards/1": noise(2, 3*mib+17), "shards/2": noise(3, 2*mib)}
}

// holdsOnly checks every file under a folder.
func (c *cluster) holdsOnly(dir string, want files) {
	c.Helper()
	var found []string
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			found = append(found, name)
		}
		return nil
	})
	if slices.Sort(found); !slices.Equal(found, slices.Sorted(maps.Keys(want))) {
		c.Fatalf("%s holds %q, want %q", dir, found, slices.Sorted(maps.Keys(want)))
	}
	for name, data := range want {
		c.holds(filepath.Join(dir, name), data)
	}
}

func (c *cluster) fetch(url string, nodes []*node, o treecast.Options) (*treecast.Report, error) {
	return c.client.Send(c.ctx, treecast.FromURLs(url), everyAt(nodes, ""), o)
}

func (c *cluster) served(site *servers.Site, least, most int64) {
	c.Helper()
	if got := site.Served.Swap(0); got < least || got > most {
		c.Fatalf("the server sent %d bytes, want %d to %d", got, least, most)
	}
}

// servedKind puts files on one kind of server. The URL arrives as the folder or file name.
type servedKind struct {
	name    string
	publish func(*servers.Site, files) (url string)
}

var folderKinds = map[string]servedKind{
	"bucket": {"m", func(site *servers.Site, f files) string {
		f.putIn(site, "models/m/")
		site.PutObject("models/m2/beside", []byte("no part of it"))
		return site.Bucket("models/m")
	}},
	"hub": {"repo", func(site *servers.Site, f files) string {
		site.Commit("main", f)
		return "hf://" + site.Name + "/repo"
	}},
}

func forEachKind(t *testing.T, kinds map[string]servedKind, test func(*cluster, *servers.Site, servedKind)) {
	t.Parallel()
	for name, kind := range kinds {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(newCluster(t), origins.NewSite(), kind)
		})
	}
}

func TestAServersFolderIsFetchedOnceAndThenOnlyWhatChanged(t *testing.T) {
	forEachKind(t, folderKinds, func(c *cluster, site *servers.Site, kind servedKind) {
		nodes, want := c.nodes(3), model()
		url := kind.publish(site, want)
		c.succeeds(c.fetch(url, nodes, treecast.Options{}))
		c.served(site, want.size(), want.size())
		c.succeeds(c.fetch(url, nodes, treecast.Options{}))
		c.served(site, 0, 0)

		// The size stays, and probably the second too.
		want = maps.Clone(want)
		want["config.json"] = []byte("[]")
		kind.publish(site, want)
		put(nodes[0].path(kind.name+"/extra"), nil)
		c.succeeds(c.fetch(url, nodes, treecast.Options{Delete: true}))
		c.served(site, 2, 64<<10)
		for _, n := range nodes {
			c.holdsOnly(n.path(kind.name), want)
		}
		if _, err := c.client.Verify(c.ctx, treecast.FromURLs(url), everyAt(nodes, ""), treecast.Options{}); err != nil {
			c.Fatal(err)
		}
	})
}

func TestChoosingAmongAServersFiles(t *testing.T) {
	forEachKind(t, folderKinds, func(c *cluster, site *servers.Site, kind servedKind) {
		all := model()
		url, get := kind.publish(site, all), func(url string, o treecast.Options) string {
			dir := scratch(c.T)
			c.succeeds(c.client.Get(c.ctx, url, dir, o))
			return dir
		}
		c.holdsOnly(get(url+"/", treecast.Options{Exclude: []string{"shards", "*.txt"}}), files{"config.json": all["config.json"], "empty": {}})
		c.served(site, 2, 2)
		c.holdsOnly(get(url+"/shards/2", treecast.Options{}), files{"2": all["shards/2"]})
		c.holdsOnly(get(url+"/sh*/[2-9]", treecast.Options{}), files{"2": all["shards/2"]})
		c.holdsOnly(get(url+"/shards/1", treecast.Options{Offset: mib, Length: 10}), files{"1": all["shards/1"][mib : mib+10]})
		c.holdsOnly(get(url, treecast.Options{Files: []string{"shards/2"}}), files{"shards/2": all["shards/2"]})
		if mode := must(os.Stat(get(url+"/empty", treecast.Options{Chmod: "go-r"}) + "/empty")).Mode(); mode != 0o600 {
			c.Errorf("--chmod gave the mode %v", mode)
		}
		_, err := c.client.Get(c.ctx, url+"/none", scratch(c.T), treecast.Options{})
		c.fails(err, treecast.ErrNotFound, url+"/none")
	})
}

var weights = noise(7, 6*mib+5)

func onWeb(suffix string) servedKind {
	return servedKind{"f", func(site *servers.Site, f files) string {
		return strings.Replace(site.Publish("f", f["f"]), "//", "//user:made-up-password@", 1) + suffix
	}}
}

var fileKinds = map[string]servedKind{
	"bucket":     {"f", func(site *servers.Site, f files) string { f.putIn(site, ""); return site.Bucket("f") }},
	"hub":        {"f", func(site *servers.Site, f files) string { return folderKinds["hub"].publish(site, f) + "/f" }},
	"url":        onWeb(""),
	"signed url": onWeb("?signed=" + servers.Signature),
}

func (c *cluster) keepsSecrets(report *treecast.Report, err error) {
	c.Helper()
	for _, secret := range []string{servers.SecretKey, servers.Token, servers.Signature, "made-up-password"} {
		if said := fmt.Sprintf("%v %+v", err, report); strings.Contains(said, secret) {
			c.Fatalf("%s is in: %s", secret, said)
		}
	}
}

func TestSignatureThatExpiresBeforeItsFirstUse(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	nodes, url := c.nodes(1), fileKinds["hub"].publish(site, files{"f": weights})
	expireOnce := sync.OnceFunc(site.ExpireSignatures)
	site.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if r.URL.Query().Has("Signature") {
			expireOnce()
		}
		next(w, r)
	})
	c.succeeds(c.fetch(url, nodes, treecast.Options{}))
	c.holds(nodes[0].path("f"), weights)
}

func TestAServersTroublesAreWaitedOut(t *testing.T) {
	forEachKind(t, fileKinds, func(c *cluster, site *servers.Site, kind servedKind) {
		nodes, url := c.nodes(2), kind.publish(site, files{"f": weights})
		var requests atomic.Int64
		site.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
			switch requests.Add(1) {
			case 1, 9:
				servers.S3Error(w, http.StatusServiceUnavailable, "SlowDown")
			case 4:
				w.Header().Set("Retry-After", "1")
				w.WriteHeader(http.StatusTooManyRequests)
			case 6, 11:
				next(servers.Cut(w, 1000), r)
			case 7:
				panic(http.ErrAbortHandler)
			case 10:
				site.ExpireSignatures()
				fallthrough
			default:
				next(w, r)
			}
		})
		c.keepsSecrets(c.succeeds(c.fetch(url, nodes, treecast.Options{})), nil)
		if c.holds(nodes[1].path("f"), weights); requests.Load() < 12 {
			c.Errorf("%d requests did not meet every trouble", requests.Load())
		}
	})
}

// A hub allows a few thousand requests in five minutes, and its content network any number.
func TestOneRedirectServesEveryRange(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	data := noise(1, 16*mib)
	site.Commit("main", files{"f": data})
	var redirects atomic.Int64
	site.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if strings.Contains(r.URL.Path, "/resolve/") {
			redirects.Add(1)
		}
		next(w, r)
	})
	dir := t.TempDir()
	c.succeeds(c.client.Get(c.ctx, "hf://"+site.Name+"/repo/f", dir, treecast.Options{}))
	if c.holds(dir+"/f", data); redirects.Load() > 2 {
		t.Errorf("the hub was asked the way %d times", redirects.Load())
	}
}

func TestAWebServersIndexIsNotTakenForAFile(t *testing.T) {
	t.Parallel()
	c, server := newCluster(t), httptest.NewServer(http.FileServerFS(fstest.MapFS{"dir/f": {}}))
	defer server.Close()
	_, err := c.client.Get(c.ctx, server.URL+"/dir", t.TempDir(), treecast.Options{})
	c.fails(err, treecast.ErrUsage, "is a folder")
}

func TestAWildcardListsOnlyWhatItMatches(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	files{"run1/deep/f": []byte("1"), "run1/a//b": nil, "huge/f": nil}.putIn(site, "")
	site.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if q := r.URL.Query(); q.Has("list-type") && !q.Has("delimiter") && q.Get("prefix") != "run1/" {
			t.Errorf("all under %q was listed", q.Get("prefix"))
		}
		next(w, r)
	})
	dir := t.TempDir()
	_, err := c.client.Get(c.ctx, site.Bucket("run*"), dir, treecast.Options{})
	c.fails(err, treecast.ErrPartial, "run1/a//b")
	c.holds(dir+"/run1/deep/f", []byte("1"))
}

func TestAServerThatStaysAwayEndsTheTransferWhichThenResumes(t *testing.T) {
	forEachKind(t, fileKinds, func(c *cluster, site *servers.Site, kind servedKind) {
		nodes, url := c.nodes(1), kind.publish(site, files{"f": weights})
		// The server goes away once the node holds what was served before.
		stored, noteStored := context.WithCancel(c.ctx)
		defer noteStored()
		site.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
			if first, _, _ := strings.Cut(strings.TrimPrefix(r.Header.Get("Range"), "bytes="), "-"); len(first) == 7 && first > "4" {
				<-stored.Done()
				w.WriteHeader(http.StatusBadGateway)
			} else {
				next(w, r)
			}
		})
		report, err := c.fetch(url, nodes, treecast.Options{Wait: time.Second, Progress: func(p treecast.Progress) {
			if p.Nodes[0].Held >= 3*mib {
				noteStored()
			}
		}})
		c.fails(err, treecast.ErrUnreachable, "Bad Gateway", "still after")
		c.keepsSecrets(report, err)
		c.absent(nodes[0].path("f"))
		site.Intercept(nil)
		if again := c.succeeds(c.fetch(url, nodes, treecast.Options{})).Destinations[0]; again.Received > 4*mib {
			c.Errorf("%d bytes travelled again", again.Received)
		}
		c.holds(nodes[0].path("f"), weights)
	})
}

// afterFirstBlocks runs act before the first request for anything but a file's start.
func afterFirstBlocks(site *servers.Site, act func()) {
	var once sync.Once
	site.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if part := r.Header.Get("Range"); part != "" && !strings.HasPrefix(part, "bytes=0-") {
			once.Do(act)
		}
		next(w, r)
	})
}

func TestAnObjectThatChangesMidwayIsNeverAMix(t *testing.T) {
	forEachKind(t, fileKinds, func(c *cluster, site *servers.Site, kind servedKind) {
		nodes, url := c.nodes(2), kind.publish(site, files{"f": weights})
		afterFirstBlocks(site, func() { kind.publish(site, files{"f": noise(8, int64(len(weights)))}) })
		report, err := c.fetch(url, nodes, treecast.Options{})
		if strings.HasPrefix(url, "hf:") { // whose commit is pinned
			c.succeeds(report, err)
			c.holds(nodes[0].path("f"), weights)
			return
		}
		c.fails(err, wire.Disk, "changed while it was being sent")
		c.absent(nodes[0].path("f"))
	})
}

func TestRefusalsFailAtOnceWithTheirCause(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	nodes, repo := c.nodes(1), "hf://"+site.Name+"/repo"
	site.Commit("main", model())
	model().putIn(site, "m/")
	refuse := func(status int, code string, onlyReads bool) servers.Interceptor {
		return func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
			if onlyReads && !servers.IsRead(r) {
				next(w, r)
				return
			}
			w.Header().Set("X-Error-Code", code)
			servers.S3Error(w, status, code)
		}
	}
	untrusted := httptest.NewTLSServer(http.NotFoundHandler())
	defer untrusted.Close()
	for _, test := range []struct {
		url       string
		intercept servers.Interceptor
		kind      error
		words     string
	}{
		{site.Bucket("m"), refuse(403, "InvalidAccessKeyId", false), treecast.ErrCredential, "does not know the access key"},
		{site.Bucket("m"), refuse(403, "SignatureDoesNotMatch", false), treecast.ErrCredential, "secret key is wrong"},
		{site.Bucket("m"), refuse(403, "AccessDenied", true), treecast.ErrCredential, "as for every object so far"},
		{site.Bucket("none/"), nil, treecast.ErrNotFound, "no such file or folder"},
		{"s3://no-such-bucket/m", nil, treecast.ErrNotFound, "no bucket no-such-bucket"},
		{site.Bucket("m/../x"), nil, treecast.ErrUsage, `".."`},
		{"s3://key:" + servers.SecretKey + "@bucket/m", nil, treecast.ErrUsage, "AWS_ACCESS_KEY_ID"},
		{repo + "@v9", nil, treecast.ErrNotFound, "no revision v9"},
		{repo + "2", nil, treecast.ErrNotFound, "no such repository"},
		{repo, refuse(401, "", false), treecast.ErrCredential, "refuses the token"},
		{repo, refuse(403, "GatedRepo", true), treecast.ErrCredential, "gated"},
		{"hf://gpt2", nil, treecast.ErrUsage, "hf://ORG/REPO"},
		{site.Web.URL + "/" + site.Name + "/none?" + servers.Signature, nil, treecast.ErrNotFound, "404"},
		{site.Web.URL + "/folder/?" + servers.Signature, nil, treecast.ErrUsage, "names no file"},
		{"http://user:made-up-password@" + ports.Address(t) + "/f?" + servers.Signature, nil, treecast.ErrUnreachable, "refused"},
		{untrusted.URL + "/f?" + servers.Signature, nil, treecast.ErrUnreachable, "SSL_CERT_FILE"},
		{"http://user:made-up-password@a b/f?" + servers.Signature, nil, treecast.ErrUsage, "is none"},
	} {
		site.Intercept(test.intercept)
		// A retry would outlast the test.
		report, err := c.fetch(test.url, nodes, treecast.Options{Wait: time.Hour})
		c.fails(err, test.kind, test.words)
		c.keepsSecrets(report, err)
		c.absent(nodes[0].path("m"))
	}
}

func TestKeysThatCannotBeFilesAreNamedAndLeftOut(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	nodes, good := c.nodes(1), files{"a/b": []byte("inside"), "z": []byte("z")}
	bad := []string{"../up", "a", "odd/./dot", "odd//twice", "odd/" + strings.Repeat("n", 300), "odd/full/"}
	good.putIn(site, "d/")
	for _, key := range bad {
		site.PutObject("d/"+key, []byte("x"))
	}
	site.PutObject("d/marked/", nil)
	spared := put(nodes[0].path("d/extra"), nil)
	report, err := c.fetch(site.Bucket("d"), nodes, treecast.Options{Delete: true})
	c.fails(err, treecast.ErrPartial)
	for _, key := range bad {
		if !slices.ContainsFunc(report.Unsent, func(u treecast.Unsent) bool { return u.Path == "d/"+key }) {
			t.Errorf("%q is not among %q", key, report.Unsent)
		}
	}
	check(os.Remove(spared))
	c.holdsOnly(nodes[0].path("d"), good)
	c.empty(nodes[0].path("d/marked"))
	c.absent(nodes[0].path("up"))
	c.succeeds(c.fetch(site.Bucket("d"), nodes, treecast.Options{Exclude: []string{"odd/", "up", "/d/a"}}))
}

func TestALongListingIsReadInPages(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	want := files{}
	for i := range 1100 {
		want[fmt.Sprint("d", i%7, "/", i)] = nil
	}
	want.putIn(site, "")
	c.succeeds(c.client.Get(c.ctx, "s3://"+site.Name, c.source, treecast.Options{}))
	c.holdsOnly(c.source, want)
}

func TestTheHubsHashesAreChecked(t *testing.T) {
	t.Parallel()
	for name, o := range map[string]treecast.Options{"mesh": {}, "trees": {Trees: 3}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, site, good := newCluster(t), origins.NewSite(), model()
			nodes := c.nodes(3)
			sha := site.Commit("refs/pr/7", good)
			site.Intercept(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
				switch {
				case strings.HasSuffix(r.URL.Path, "/config.json"):
					http.ServeContent(w, r, "", time.Time{}, strings.NewReader("[]"))
				case strings.HasSuffix(r.URL.Path, "/shards/2"):
					http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(append(good["shards/2"][1:], 0)))
				default:
					next(w, r)
				}
			})
			report, err := c.fetch("hf://datasets/"+site.Name+"/repo@refs/pr/7/", nodes, o)
			if c.fails(err, treecast.ErrPartial, "hash that the server lists"); report.UnsentFiles != 2 || !containsAll(fmt.Sprint(report.Notes), sha) {
				t.Errorf("the report is %+v", report)
			}
			c.holdsOnly(nodes[2].root, files{"empty": {}, "a b+%é#?.txt": good["a b+%é#?.txt"], "shards/1": good["shards/1"]})
		})
	}
}

func TestAURLWithoutRangesIsAStream(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	nodes, url := c.nodes(2), site.Publish("f", nil)
	serve := func(bodies ...[]byte) {
		var requests atomic.Int64
		site.Intercept(func(w http.ResponseWriter, _ *http.Request, _ http.HandlerFunc) {
			n := int(requests.Add(1))
			if n < len(bodies) {
				w = servers.Cut(w, n*mib)
			}
			_, _ = w.Write(bodies[n-1])
		})
	}
	serve(weights, noise(9, 3*mib))
	_, err := c.fetch(url, nodes, treecast.Options{})
	c.fails(err, wire.Disk, "changed while it was being sent")
	c.absent(nodes[0].path("f"))
	serve(weights, weights, weights)
	c.succeeds(c.fetch(url, nodes, treecast.Options{}))
	c.holds(nodes[1].path("f"), weights)
	serve(weights)
	var out bytes.Buffer
	if c.succeeds(c.client.GetTo(c.ctx, url, &out, treecast.Options{})); !bytes.Equal(out.Bytes(), weights) {
		t.Errorf("got %d other bytes", out.Len())
	}
}

func TestSourcesOfSeveralKindsMakeOneDataset(t *testing.T) {
	t.Parallel()
	c, site := newCluster(t), origins.NewSite()
	nodes := c.nodes(1)
	site.PutObject("p/from-bucket", []byte("1"))
	sources := treecast.FromURLs(site.Bucket("p/"), site.Publish("from web", []byte("22")), put(c.source+"/local", []byte("333")), site.Publish("empty", nil))
	c.succeeds(c.client.Send(c.ctx, sources, everyAt(nodes, ""), treecast.Options{}))
	c.holdsOnly(nodes[0].root, files{"from-bucket": []byte("1"), "from web": []byte("22"), "local": []byte("333"), "empty": {}})
	// A program that passes on its users' paths must not start fetching.
	_, err := c.try(site.Bucket("p/"), everyAt(nodes, ""), treecast.Options{})
	c.fails(err, treecast.ErrNotFound)
}
