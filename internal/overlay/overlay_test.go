package overlay

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/treecast/treecast/internal/transport/wire"
)

func TestChoosesTheWidestPath(t *testing.T) {
	// Links are "from>to" in Mbit/s, with no from for the source; others are down.
	for _, test := range []struct {
		links, remembered map[string]float64
		hops, why         string
		mostProbes        int32
	}{
		{map[string]float64{">far": 10, ">a": 200, "a>far": 200, ">b": 500, "b>far": 20}, nil, "a", "through a, at 200 Mbit/s; the direct link gives 10", 8},
		{map[string]float64{">far": 100, ">a": 120, "a>far": 1000, ">b": 50}, nil, "", "no detour", 5},
		{map[string]float64{">a": 5, "a>far": 5}, nil, "a", "the direct link is down", 8},
		{map[string]float64{">far": 1, ">a": 100, "a>b": 100, "b>far": 100, "a>far": 2}, nil, "a+b", "through a+b", 8},
		{nil, nil, "", "no member offers a way", 5},
		{map[string]float64{">far": 10}, map[string]float64{">far": 900, ">a": 200, "a>far": 200, ">b": 1, "b>far": 1}, "a", "through a", 1},
	} {
		var probes atomic.Int32
		finder := Pathfinder{Relays: []wire.Stop{{Label: "a"}, {Label: "far"}, {Label: "b"}},
			Recall: func(from, to string) (float64, bool) {
				rate, known := test.remembered[from+">"+to]
				return rate * 125e3, known
			},
			Probe: func(_ context.Context, route wire.Route) (rate float64, err error) {
				probes.Add(1)
				for i := range route {
					link := path(route).link(i)
					if rate = test.links[link[0]+">"+link[1]] * 125e3; rate == 0 {
						return 0, errors.New("down")
					}
				}
				return rate, nil
			}}
		hops, why := finder.Choose(t.Context(), wire.Stop{Label: "far"})
		if Label(hops) != test.hops || !strings.Contains(why, test.why) || probes.Load() > test.mostProbes {
			t.Errorf("%v: chose %q after %d probes: %s", test.links, Label(hops), probes.Load(), why)
		}
	}
}

func TestNoDetourIsSoughtBeyondTheLimit(t *testing.T) {
	var probes atomic.Int32
	finder := Pathfinder{Relays: []wire.Stop{{Label: "a"}}, Limit: 1000,
		Recall: func(string, string) (float64, bool) { return 0, false },
		Probe: func(context.Context, wire.Route) (float64, error) {
			probes.Add(1)
			return 950, nil
		}}
	if hops, why := finder.Choose(t.Context(), wire.Stop{Label: "far"}); len(hops) > 0 || probes.Load() != 1 || !strings.Contains(why, "rate limit") {
		t.Errorf("chose %v after %d probes: %s", hops, probes.Load(), why)
	}
}

func TestDirectoryFindsEachWorkerOnce(t *testing.T) {
	worker := func(name string, instance byte, workers ...wire.Member) wire.Member {
		return wire.Member{Name: name, Instance: wire.Token{instance}, Workers: workers}
	}
	heads := []wire.Member{
		worker("h1", 1, worker("w", 10, worker("deep", 11))),
		worker("h2", 2, worker("w", 10, worker("deep", 11))),
		worker("other", 3, worker("w", 12)),
	}
	heads[0].Down = true
	var got []string
	for _, listing := range Directory(heads, wire.Route{{Host: "127.0.0.1", Port: 1}})[len(heads):] {
		for _, route := range listing.Routes {
			got = append(got, Label(route))
		}
		got = append(got, "|")
	}
	if want := "h2+w h1+w | other+w | h2+w+deep h1+w+deep |"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestLabelsThatGossipCannotCarryAreRefused(t *testing.T) {
	labels := map[string]string{"k": ""}
	for CheckLabels(labels) == nil {
		fullest := wire.Member{Labels: labels, Load: 1 << 30, Roots: wire.Writable, Instance: wire.NewToken(), Revision: 1 << 63}
		if size := len(metadata(fullest)); size > 512 {
			t.Fatalf("labels that take %d bytes passed", size)
		}
		labels["k"] += "x"
	}
	if len(labels["k"]) < 300 {
		t.Errorf("a label of %d bytes was refused", len(labels["k"]))
	}
}
