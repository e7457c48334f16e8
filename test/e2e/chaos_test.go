package e2e

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/treecast/treecast"
)

var (
	seedFlag   = flag.Uint64("seed", 0, "run this seed alone, in the seeded tests")
	roundsFlag = flag.Int("rounds", 12, "how many seeds TestRandomFaults runs")
)

// eachSeed names each subtest after its seed, which -seed repeats.
func eachSeed(t *testing.T, count int, run func(*cluster, *rand.Rand)) {
	for seed := uint64(1); seed <= uint64(count); seed++ {
		if *seedFlag != 0 {
			seed, count = *seedFlag, 0
		}
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			run(newCluster(t), rand.New(rand.NewPCG(seed, 0)))
		})
	}
}

// round is one transfer of a folder to a few nodes, struck by random faults.
type round struct {
	*cluster
	random *rand.Rand
	nodes  []*node
	// carriers are the sources and the hop, where the round has such nodes.
	carriers []*node
	proxies  []*proxy // of the nodes, then of the carriers
	// versions holds every whole content that each file has ever had.
	versions map[string][][]byte
	cancel   context.CancelFunc
	later    sync.WaitGroup
	// doomed nodes may fail; with all set, every node may.
	doomed map[int]bool
	all    bool
	story  []string
}

const roundSize = 3 * mib

func (r *round) setUp() {
	r.nodes = r.cluster.nodes(2 + r.random.IntN(5))
	for _, n := range r.nodes {
		r.proxies = append(r.proxies, n.proxied())
	}
	holders := map[int]bool{}
	for i := range r.nodes[1:] {
		holders[i] = r.random.IntN(5) == 0
	}
	sizes := map[string]int64{"big": roundSize * 2 / 3}
	for i := range r.random.IntN(20) + 1 {
		sizes[fmt.Sprintf("sub%d/%d", i%3, i)] = r.random.Int64N(roundSize / 30)
	}
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		data := noise(r.random.Uint64(), sizes[name])
		put(filepath.Join(r.source, "d", name), data)
		r.versions[name] = [][]byte{data}
		for i, n := range r.nodes {
			if holders[i] {
				check(os.Chtimes(put(n.path("d/"+name), data), time.Time{}, must(os.Stat(filepath.Join(r.source, "d", name))).ModTime()))
			} else if r.random.IntN(4) == 0 { // an old version, of which the start is still good
				old := append(slices.Clone(data[:len(data)/4]), noise(r.random.Uint64(), sizes[name]/2+1)...)
				put(n.path("d/"+name), old)
				r.versions[name] = append(r.versions[name], old)
			}
		}
	}
}

func (r *round) carrier(n *node) *node {
	r.carriers, r.proxies = append(r.carriers, n), append(r.proxies, n.proxied())
	return n
}

// strike brings one fault on a node that no other has touched.
func (r *round) strike(i int) {
	n, p := slices.Concat(r.nodes, r.carriers)[i], r.proxies[i]
	after := func(undo func()) {
		pause := time.Duration(r.random.Int64N(int64(3 * time.Second)))
		r.later.Go(func() { time.Sleep(pause); undo() })
	}
	faults := []struct {
		name string
		do   func()
	}{
		{"restarts", func() { n.stop(); after(n.start) }},
		{"freezes for a while", func() { p.freeze(); after(p.thaw) }},
		{"has its connections reset", p.reset},
		{"has a link whose rate keeps changing", func() {
			rates := []rate.Limit{roundSize / rate.Limit(1+r.random.IntN(8)), roundSize * 4, roundSize / rate.Limit(1+r.random.IntN(8)), rate.Inf}
			r.later.Go(func() {
				for _, limit := range rates {
					p.inbound.SetLimit(limit)
					p.outbound.SetLimit(limit)
					time.Sleep(400 * time.Millisecond)
				}
			})
		}},
		{"crashes", func() { n.stop(); r.doomed[i] = true }},
		{"loses power", func() { p.freeze(); r.doomed[i] = true }},
		{"crawls", func() { p.inbound.SetLimit(roundSize / 4) }},
		{"gets damaged blocks", func() { p.spoil(0, 1+r.random.Int32N(8), false); p.reset() }},
		{"gets forged blocks", func() { p.spoil(0, 1+r.random.Int32N(8), true); p.reset() }},
		{"has its staging overwritten", func() {
			for _, dir := range staging(n.root) {
				for _, file := range []string{"data/big", "data/d/big"} {
					script := fmt.Sprintf(`printf rot | dd of="$0" bs=3 seek=%d conv=notrunc,nocreat`, r.random.Int64N(roundSize/6))
					_ = intrude(script, filepath.Join(dir, file)) // it is at one of the two, at most
				}
			}
		}},
		{"sees the source change", func() {
			file := filepath.Join(r.source, "d/big")
			overwrite(file, r.random.Int64N(roundSize/2), []byte("edit"))
			r.versions["big"], r.all = append(r.versions["big"], must(os.ReadFile(file))), true
		}},
		{"sees the client interrupted", func() { r.cancel(); r.all = true }},
	}
	if i >= len(r.nodes) { // all depend on it, so only what passes
		faults = faults[:4]
	}
	fault := faults[r.random.IntN(len(faults))]
	r.story = append(r.story, n.Name()+" "+fault.name)
	fault.do()
}

// checkNames is the promise that holds at every moment.
func (r *round) checkNames() {
	for _, n := range r.nodes {
		for name, versions := range r.versions {
			data, err := os.ReadFile(n.path("d/" + name))
			if err == nil && !slices.ContainsFunc(versions, func(version []byte) bool { return bytes.Equal(version, data) }) {
				r.Errorf("%s holds a %s that never existed, after: %q", n.Name(), name, r.story)
			}
		}
	}
}

func (r *round) run() {
	r.setUp()
	top, places := filepath.Join(r.source, "d"), everyAt(r.nodes, "")
	o := treecast.Options{Limit: roundSize * 2 / 3, Wait: 12 * time.Second, WaitForAll: true, NoEncrypt: true, Compress: r.random.IntN(4) == 0,
		Fanout: max(0, r.random.IntN(10)-6), Streams: r.random.IntN(3), BlockSize: []int64{0, 16 << 10}[r.random.IntN(2)]}
	from := treecast.FromPaths(top)
	if r.random.IntN(2) == 0 {
		for i := range 1 + r.random.IntN(2) {
			r.carrier(r.node(fmt.Sprint("origin", i), func(n *node) { n.config.Roots = []string{r.source} }))
		}
		from = treecast.FromRemote(allOf(r.carriers, "d"))
	}
	if r.random.IntN(3) == 0 {
		o.Via = []string{r.carrier(r.node("hop", hopOnly)).addr}
	}
	victims := r.random.Perm(len(r.proxies))[:1+r.random.IntN(min(3, len(r.proxies)))]
	o.Progress = func(treecast.Progress) {
		if len(victims) > 0 && r.random.IntN(4) == 0 {
			r.strike(victims[0])
			victims = victims[1:]
			r.checkNames()
		}
	}
	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	r.cancel = cancel
	report, _ := r.client.Send(ctx, from, places, o)
	r.later.Wait()
	if errors.Is(r.ctx.Err(), context.DeadlineExceeded) {
		r.Fatalf("it hung after: %q", r.story)
	}
	r.checkNames()
	for i, d := range report.Destinations {
		if d.Err != nil && !r.all && !r.doomed[i] {
			r.Errorf("%s failed with %v, after: %q", r.nodes[i].Name(), d.Err, r.story)
		}
		if d.Err == nil && !strings.Contains(strings.Join(r.story, ""), "source change") {
			r.sameTree(top, r.nodes[i].path("d"))
		}
	}

	// With everything mended, the same command completes.
	for i, n := range slices.Concat(r.nodes, r.carriers) {
		n.stop()
		n.start()
		r.proxies[i].thaw()
	}
	r.succeeds(r.client.Send(r.ctx, from, places, treecast.Options{Via: o.Via}))
	for _, n := range r.nodes {
		r.sameTree(top, n.path("d"))
	}
}

func TestRandomFaults(t *testing.T) {
	t.Parallel()
	eachSeed(t, *roundsFlag, func(c *cluster, random *rand.Rand) {
		(&round{cluster: c, random: random, versions: map[string][][]byte{}, doomed: map[int]bool{}}).run()
	})
}
