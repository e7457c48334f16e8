package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/test/ports"
	"github.com/treecast/treecast/test/servers"
)

var features = [...][]string{
	{"file", "folder", "range", "stream", "fs", "remote", "detached", "download", "gather", "bucket", "url", "hub", "bucket root", "upload"},
	{"direct", "via", "head", "deaf workers", "auto route", "striped"},
	{"auto", "tcp", "quic"},
	{"plain", "compress", "no-encrypt", "rdma"},
	{"fresh", "update", "checksum", "delete", "atomic"},
	{"calm", "restart", "absent node"},
}

type combination [len(features)]string

// drawCombinations draws until every pair of choices has occurred, each time
// keeping the one of several that brings the most new pairs.
func drawCombinations(random *rand.Rand) (drawn []combination) {
	type pair struct {
		i, j int
		a, b string
	}
	missing := map[pair]bool{}
	for i := range features {
		for j := range i {
			for _, a := range features[i] {
				for _, b := range features[j] {
					missing[pair{i, j, a, b}] = true
				}
			}
		}
	}
	brings := func(c combination) (pairs []pair) {
		for i := range c {
			for j := range i {
				if p := (pair{i, j, c[i], c[j]}); missing[p] {
					pairs = append(pairs, p)
				}
			}
		}
		return pairs
	}
	for len(missing) > 0 {
		var best combination
		for range 200 {
			var c combination
			for i, choices := range features {
				c[i] = choices[random.IntN(len(choices))]
			}
			if len(brings(c)) > len(brings(best)) {
				best = c
			}
		}
		// A refusal proves nothing about the other pairs that came with it.
		for _, p := range brings(best) {
			if why := best.refusal(); why == nil || slices.Contains(why, p.a) && slices.Contains(why, p.b) {
				delete(missing, p)
			}
		}
		if best != (combination{}) && (best.refusal() == nil || !slices.ContainsFunc(drawn, func(c combination) bool { return slices.Equal(c.refusal(), best.refusal()) })) {
			drawn = append(drawn, best)
		}
	}
	return drawn
}

// refusals lists every pair that does not work, with words of the reason.
var refusals = [][]string{
	{"quic", "no-encrypt", "QUIC always encrypts"},
	{"range", "delete", "nothing to act on"},
	{"stream", "delete", "nothing to act on"},
	{"stream", "striped", "cannot be striped"},
	{"detached", "striped", "no one node"},
	{"download", "striped", "nothing to stripe"},
	{"gather", "striped", "nothing to stripe"},
	{"gather", "auto route", "must name its hops"},
	{"upload", "striped", "nothing to stripe"},
	{"quic", "rdma", "QUIC always encrypts"},
	{"atomic", "striped", "--striped"},
	{"atomic", "upload", "--atomic"},
}

func (c combination) refusal() []string {
	for _, r := range refusals {
		if slices.Contains(c[:], r[0]) && slices.Contains(c[:], r[1]) {
			return r
		}
	}
	return nil
}

func TestFeaturesInPairs(t *testing.T) {
	t.Parallel()
	drawn := drawCombinations(rand.New(rand.NewPCG(*seedFlag, 0)))
	if raceDetector {
		drawn = drawn[:len(drawn)/3] // it is slow, and the first bring the most pairs
	}
	for _, combination := range drawn {
		t.Run(strings.Join(combination[:], ","), func(t *testing.T) {
			t.Parallel()
			(&trial{cluster: newCluster(t), combination: combination}).run()
		})
	}
}

// trial sends d/f, alone or with its folder, to in/d/f at each of far.
type trial struct {
	*cluster
	combination
	origin *node
	far    []*node
	hosts  []string // how each of far is written
	local  string
	site   *servers.Site
	fabric *fabric
	o      treecast.Options
}

const trialSize = mib

func (t *trial) has(anyOf ...string) bool {
	return slices.ContainsFunc(anyOf, func(feature string) bool { return slices.Contains(t.combination[:], feature) })
}

// reads says that the far node is the source.
func (t *trial) reads() bool { return t.has("download", "gather", "upload") }

func (t *trial) build() {
	route, settings := t.combination[1], func(s *treecast.ClientConfig) { s.Transport = t.combination[2] }
	t.site, t.fabric = origins.NewSite(), newFabric(t.T)
	if t.has("rdma") {
		t.everyNode = t.fabric.option
	}
	t.origin = t.serving(t.node("origin", func(n *node) {
		if t.has("bucket root") {
			inBucket(t.site.Bucket(""))(n)
		}
	}))
	switch route {
	case "head", "deaf workers":
		head := t.node("head", hopOnly)
		t.far = t.workers("w1,w2,w3", []*node{head}, func(n *node) {
			if route == "deaf workers" {
				deaf(n)
			}
		})
		t.hosts = []string{head.host() + "+w1", head.host() + "+w2", head.host() + "+w3"}
	case "striped":
		t.far, _ = t.sharing("n1", "n2", "n3")
		t.o.Striped = true
	case "auto route":
		t.far, t.o.AutoRoute = t.nodes(2, joining(t.origin), inSite("a")), true
		t.joinCluster(t.origin, 3)
		settings = func(s *treecast.ClientConfig) { s.Transport, s.Cluster = t.combination[2], []string{t.origin.addr} }
	case "via":
		t.o.Via = []string{t.node("hop", hopOnly).addr}
		fallthrough
	default:
		t.far = t.nodes(3)
	}
	for _, n := range t.far[len(t.hosts):] {
		t.hosts = append(t.hosts, n.host())
	}
	if t.reads() {
		t.far, t.hosts, t.local = t.far[:1], t.hosts[:1], scratch(t.T)
		t.serving(t.far[0])
	}
	t.client = t.newClient("alice", settings)
	t.o.Compress, t.o.NoEncrypt, t.o.Checksum, t.o.Delete = t.has("compress"), t.has("no-encrypt", "rdma"), t.has("checksum"), t.has("delete")
	t.o.Atomic = t.has("atomic")
}

func (t *trial) roots() (roots []string) {
	switch {
	case t.has("gather"):
		name := t.far[0].addr
		if t.has("head", "deaf workers") {
			name = "w1"
		}
		return []string{filepath.Join(t.local, name)}
	case t.reads():
		return []string{t.local}
	}
	for _, n := range t.far {
		roots = append(roots, n.root)
	}
	return roots
}

func (t *trial) run() {
	t.build()
	// Half of every block is zeros, so compression must show.
	data := noise(1, trialSize)
	for i := 0; i < len(data); i += 2048 {
		clear(data[i : i+1024])
	}
	if t.has("gather") { // which adds no folder but the node's
		t.source = filepath.Join(t.source, "in")
	}
	file := put(filepath.Join(t.source, "d/f"), data)
	want := data
	if t.has("range") {
		t.o.Offset, want = 4096, data[4096:]
	}
	t.publish(data)
	// A bucket keeps whole objects, so nothing of an old one is of use.
	updating := t.has("update", "checksum") && !t.has("upload")
	t.site.PutObject("in/d/extra", nil)
	for _, root := range t.roots() {
		put(filepath.Join(root, "in/d/extra"), nil)
		if old := filepath.Join(root, "in/d/f"); updating {
			overwrite(put(old, want), int64(len(want)/2), noise(2, int64(len(want)/2)))
			if t.has("checksum") {
				check(os.Chtimes(old, time.Time{}, must(os.Stat(file)).ModTime()))
			}
		}
	}

	destinations, err := t.transfer(file, data)
	if why := t.refusal(); why != nil {
		if !errors.Is(err, treecast.ErrUsage) || !slices.ContainsFunc(refusals, func(r []string) bool { return t.has(r[0]) && t.has(r[1]) && containsAll(err.Error(), r[2]) }) {
			t.Fatalf("got %v, want a refusal: %q", err, why[2])
		}
		return
	}
	if t.has("absent node") && !t.reads() {
		t.fails(err, treecast.ErrPartial, fmt.Sprintf("1 of %d", len(t.far)+1))
	} else if err != nil {
		t.Fatal(err)
	}
	wholeFolder := !t.has("file", "range", "stream", "url")
	if t.has("upload") {
		t.downloadBucket()
	}
	for _, root := range t.roots() {
		t.holds(filepath.Join(root, "in/d/f"), want)
		if _, err := os.Stat(filepath.Join(root, "in/d/extra")); (err != nil) != (t.has("delete") && wholeFolder) {
			t.Errorf("the extra file: %v", err)
		}
	}
	// Neither option was ignored.
	if most := int64(trialSize * 3 / 4); (updating || t.has("compress")) && !t.has("restart") && destinations[0].Received > most {
		t.Errorf("%d bytes arrived, want at most %d", destinations[0].Received, most)
	}
	if byRDMA := t.fabric.carried.Load() > 0; t.has("remote", "detached", "bucket root") && byRDMA != (t.has("rdma") && t.combination[2] == "auto") {
		t.Errorf("RDMA carried blocks: %v", byRDMA)
	}
	if !t.reads() && !t.has("striped") {
		t.lookAfter(want)
	}
}

func (t *trial) publish(data []byte) {
	switch {
	case t.has("bucket", "bucket root"):
		t.site.PutObject("d/f", data)
	case t.has("hub"):
		t.site.Commit("main", files{"d/f": data})
	}
}

// downloadBucket puts the objects where the checks of files find them.
func (t *trial) downloadBucket() {
	check(os.RemoveAll(t.local))
	for _, key := range t.site.Keys() {
		put(filepath.Join(t.local, key), t.site.Object(key))
	}
}

// lookAfter takes the commands for a fleet along the same route and transport.
func (t *trial) lookAfter(want []byte) {
	var copies []string
	for _, host := range t.hosts {
		copies = append(copies, host+":in/d/f")
	}
	o := treecast.FleetOptions{Via: t.o.Via}
	must(t.client.Verify(t.ctx, treecast.FromPaths(put(filepath.Join(t.TempDir(), "f"), want)), copies, treecast.Options{Via: o.Via}))
	must(t.client.Space(t.ctx, copies, o))
	must(t.client.ListAll(t.ctx, copies, o))
	must(t.client.Remove(t.ctx, copies, treecast.RemoveOptions{FleetOptions: o}))
	for _, n := range t.far {
		t.absent(n.path("in/d/f"))
	}
}

func (t *trial) transfer(file string, data []byte) ([]treecast.Destination, error) {
	restart := func() {
		t.far[0].stop()
		t.far[0].start()
	}
	if t.has("restart") {
		restarted := false
		t.o.Limit = trialSize / 4
		t.o.Progress = func(p treecast.Progress) {
			if !restarted && p.Nodes[0].Received > 0 {
				restarted = true
				restart()
			}
		}
	}
	from, path := treecast.FromPaths(filepath.Dir(file)), "in/"
	switch t.combination[0] {
	case "file", "range":
		from, path = treecast.FromPaths(file), "in/d/"
	case "stream":
		from, path = treecast.FromReader("f", bytes.NewReader(data)), "in/d/"
	case "fs":
		from = treecast.FromFS(os.DirFS(t.source), "d")
	case "bucket":
		from = treecast.FromURLs(t.site.Bucket("d"))
	case "hub":
		from = treecast.FromURLs("hf://" + t.site.Name + "/repo/d")
	case "url":
		from, path = treecast.FromURLs(t.site.Publish("f", data)), "in/d/"
	case "remote", "bucket root":
		from = treecast.FromRemote(t.origin.at("d"))
	case "download":
		report, err := t.client.Get(t.ctx, t.hosts[0]+":d", t.local+"/in/", t.o)
		return report.Destinations, err
	case "upload":
		report, err := t.client.Get(t.ctx, t.hosts[0]+":d", t.site.Bucket("in/"), t.o)
		return report.Destinations, err
	case "gather":
		report, err := t.client.Gather(t.ctx, t.hosts[0]+":in", t.local, t.o)
		return report.Destinations, err
	}
	var to []string
	for _, host := range t.hosts {
		to = append(to, host+":"+path)
	}
	if t.has("absent node") {
		to, t.o.Wait, t.o.WaitForAll = append(to, "["+ports.Address(t)+"]:"+path), time.Second, true
	}
	if !t.has("detached") {
		report, err := t.client.Send(t.ctx, from, to, t.o)
		return report.Destinations, err
	}
	job, err := t.client.Detach(t.ctx, t.origin.at("d"), to, 0, t.o)
	if err != nil {
		return nil, err
	}
	if t.has("restart") {
		t.until("the job is under way", func() bool { return must(t.client.Job(t.ctx, job.Node, job.ID)).Moved > 0 })
		restart()
	}
	job = must(t.client.WaitJob(t.ctx, job.Node, job.ID))
	return job.Destinations, job.Err
}
