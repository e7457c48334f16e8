package tune

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// simulated is a link whose samples have 5% of Gaussian noise, unless noise is nil.
type simulated struct {
	capacity, perStream float64
	lossy               bool // reports Limited even when full
	noise               *rand.Rand
}

func (l simulated) rate(streams int) float64 { return min(l.capacity, l.perStream*float64(streams)) }

// run returns the number of streams in use during each sample.
func (l simulated) run(c *Controller, samples int) (history []int) {
	streams := c.Observe(Sample{})
	for range samples {
		history = append(history, streams)
		s := Sample{Rate: l.rate(streams), Saturated: true, Limited: l.lossy || l.rate(streams) < l.capacity}
		if l.noise != nil {
			s.Rate *= 1 + 0.05*l.noise.NormFloat64()
		}
		streams = c.Observe(s)
	}
	return history
}

const seeds = 500

func noisy(l simulated, seed uint64) simulated {
	l.noise = rand.New(rand.NewPCG(seed, 0))
	return l
}

func TestGrowsFast(t *testing.T) {
	for seed := range uint64(seeds) {
		link := noisy(simulated{capacity: 300, perStream: 10, lossy: true}, seed)
		if history := link.run(NewController(4), 4); link.rate(history[3]) < 0.75*link.capacity {
			t.Fatalf("seed %d: under 75%% of the link with streams %v", seed, history)
		}
	}
}

func TestSettlesNearTheFullRate(t *testing.T) {
	for _, tc := range []struct {
		name       string
		link       simulated
		start      int
		maxStreams float64 // on average
	}{
		{"lossy", simulated{capacity: 300, perStream: 10, lossy: true}, 4, 36},
		{"bound by windows", simulated{capacity: 300, perStream: 70}, 1, 6},
		{"last step gains little", simulated{capacity: 95, perStream: 10, lossy: true}, 4, 13},
		{"first guess too high", simulated{capacity: 300, perStream: 100}, 16, 8},
		{"never full", simulated{capacity: 1000, perStream: 10}, 3, MaxStreams},
	} {
		t.Run(tc.name, func(t *testing.T) {
			var meanShare, meanStreams float64
			for seed := range uint64(seeds) {
				history := noisy(tc.link, seed).run(NewController(tc.start), 1200)
				final := history[len(history)-1]
				if changes := slices.Compact(history[800:]); len(changes) > 1 {
					t.Fatalf("seed %d: still changing: %v", seed, changes)
				}
				share := tc.link.rate(final) / tc.link.rate(MaxStreams)
				if share < 0.8 {
					t.Fatalf("seed %d: %d streams give %.2f of the rate", seed, final, share)
				}
				meanShare += share / seeds
				meanStreams += float64(final) / seeds
			}
			t.Logf("%.3f of the rate with %.1f streams", meanShare, meanStreams)
			if meanShare < 0.96 || meanStreams > tc.maxStreams {
				t.Errorf("want 0.96 of the rate with at most %v streams", tc.maxStreams)
			}
		})
	}
}

func TestLinkThatOneStreamFills(t *testing.T) {
	for seed := range uint64(seeds) {
		link := noisy(simulated{capacity: 300, perStream: 300}, seed)
		if history := link.run(NewController(1), 200); slices.Min(history) != 1 || slices.Max(history) != 1 {
			t.Fatalf("seed %d: streams %v, want 1 throughout", seed, slices.Compact(history))
		}
	}
}

func TestGoesBackAfterAStepThatGainedNothing(t *testing.T) {
	history := simulated{capacity: 300, perStream: 300, lossy: true}.run(NewController(1), 100)
	if got := slices.Compact(history); !slices.Equal(got, []int{1, 2, 1}) {
		t.Errorf("streams %v, want 1, 2, 1", got)
	}
}

func TestSmallLossesDoNotAddUp(t *testing.T) {
	c := NewController(MaxStreams)
	simulated{capacity: 640, perStream: 10}.run(c, 300)
	if streams, rate := c.Best(); streams != 63 || rate != 630 {
		t.Errorf("kept %d streams at %v; 63 are the fewest with 97%% of 640", streams, rate)
	}
}

func TestStartsAgainWhenTheLinkChanges(t *testing.T) {
	c := NewController(4)
	for _, stage := range []struct {
		link simulated
		want int
	}{
		{simulated{capacity: 300, perStream: 100}, 3},
		{simulated{capacity: 300, perStream: 20}, 15},
		{simulated{capacity: 100, perStream: 20}, 5},
		{simulated{capacity: 400, perStream: 200}, 2},
	} {
		stage.link.run(c, 300)
		if streams, rate := c.Best(); streams != stage.want || rate != stage.link.capacity {
			t.Fatalf("%+v: kept %d streams at %v, want %d", stage.link, streams, rate, stage.want)
		}
	}
}

func TestBriefDipChangesNothing(t *testing.T) {
	c, link := NewController(4), simulated{capacity: 300, perStream: 100}
	link.run(c, 100)
	dip := simulated{capacity: 50, perStream: 10}.run(c, shiftSamples-1)
	if got := slices.Compact(append(dip, link.run(c, 50)...)); !slices.Equal(got, []int{3}) {
		t.Errorf("streams %v, want 3 throughout", got)
	}
}

func TestGrowsWhenLimitedOnlyLater(t *testing.T) {
	c := NewController(1)
	simulated{capacity: 100, perStream: 100}.run(c, 50)
	simulated{capacity: 400, perStream: 100}.run(c, 200)
	if streams, _ := c.Best(); streams != 4 {
		t.Errorf("kept %d streams, want 4", streams)
	}
}

func TestSamplesThatTeachNothing(t *testing.T) {
	c := NewController(4)
	for _, s := range []Sample{{100, false, true, true}, {0, true, true, true}, {math.NaN(), true, true, true}, {math.Inf(1), true, true, true}} {
		next := c.Observe(s)
		if _, rate := c.Best(); next != 4 || rate != 0 {
			t.Errorf("%+v led to %d streams and a rate of %v", s, next, rate)
		}
	}
}

func TestStreamsThatStartFastAndSinkAreMadeUpFor(t *testing.T) {
	// Of a link of 300, each stream carries 70 at first and 7 in the end.
	var each []float64
	c, streams, carried := NewController(4), 4, 0.0
	const samples = 40
	for range samples {
		for len(each) < streams {
			each = append(each, 70)
		}
		rate := 0.0
		for i := range each {
			if i < streams {
				rate += each[i]
			}
			each[i] = max(7, each[i]*0.7)
		}
		carried += min(rate, 300)
		streams = c.Observe(Sample{Rate: min(rate, 300), Saturated: true, Limited: true, Yielding: true})
	}
	if share := carried / samples / 300; share < 0.7 {
		t.Errorf("%d streams carried %.0f%% of the link", streams, 100*share)
	}
}
