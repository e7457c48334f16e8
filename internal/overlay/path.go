package overlay

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// clearlyBetter is what each added hop must gain.
	clearlyBetter = 1.3
	maxRelays     = 12
	// searchTime bounds the probing for one destination, after the direct link's.
	searchTime = 3500 * time.Millisecond
)

// Pathfinder picks the widest path to each destination. It measures a link only
// when the best path that is still possible uses it.
type Pathfinder struct {
	// Start is the source's route, or nil for this machine.
	Start wire.Route
	// Relays are the members that may serve as hops.
	Relays []wire.Stop
	// Size is the dataset's, if known: a short transfer is worth little probing.
	Size int64
	// Limit, if set, is the most that will be sent, so no path is better than that.
	Limit float64
	// Probe measures the last link of the route.
	Probe func(ctx context.Context, route wire.Route) (float64, error)
	// Recall returns a link's rate if it was seen lately. from is empty for the source.
	Recall func(from, to string) (float64, bool)

	rates map[[2]string]float64 // zero for a link that is down
}

// path is hops, then the destination.
type path []wire.Stop

func (p path) link(i int) [2]string {
	if i == 0 {
		return [2]string{"", p[0].Label}
	}
	return [2]string{p[i-1].Label, p[i].Label}
}

// Choose returns the hops to the destination, none for the direct path, and why.
func (f *Pathfinder) Choose(ctx context.Context, destination wire.Stop) (hops []wire.Stop, why string) {
	if f.rates == nil {
		f.rates = map[[2]string]float64{}
	}
	direct := path{destination}
	f.measure(ctx, direct, false)
	directRate, _ := f.width(direct)

	budget := searchTime
	if directRate > 0 && f.Size > 0 {
		budget = min(budget, time.Duration(float64(f.Size)/directRate/2*float64(time.Second)))
	}
	candidates, best := f.detours(destination), direct
	for deadline := time.Now().Add(budget); ctx.Err() == nil; {
		var hope path
		for _, p := range candidates {
			if _, known := f.width(p); known && f.score(p) > f.score(best) {
				best = p
			} else if !known && (hope == nil || f.score(p) > f.score(hope)) {
				hope = p
			}
		}
		// With no way at all yet, there is nothing to lose by looking longer.
		patient := f.score(best) == 0 && time.Since(deadline) < 2*searchTime
		if hope == nil || f.score(hope) <= f.score(best) || time.Now().After(deadline) && !patient {
			break
		}
		f.measure(ctx, hope, true)
	}
	return best[:len(best)-1], f.explain(best, directRate)
}

// detours lists the paths of one hop, then those of two.
func (f *Pathfinder) detours(destination wire.Stop) (paths []path) {
	relays := slices.DeleteFunc(slices.Clone(f.Relays), func(s wire.Stop) bool { return s.Label == destination.Label })
	relays = relays[:min(len(relays), maxRelays)]
	for _, a := range relays {
		paths = append(paths, path{a, destination})
	}
	for _, a := range relays {
		for _, b := range relays {
			if a != b {
				paths = append(paths, path{a, b, destination})
			}
		}
	}
	return paths
}

// width returns the rate of the narrowest link that is known, and whether all are.
func (f *Pathfinder) width(p path) (rate float64, known bool) {
	rate, known = cmp.Or(f.Limit, math.MaxFloat32), true
	for i := range p {
		if link, ok := f.rates[p.link(i)]; ok {
			rate = min(rate, link)
		} else {
			known = false
		}
	}
	return rate, known
}

func (f *Pathfinder) score(p path) float64 {
	rate, _ := f.width(p)
	return rate / math.Pow(clearlyBetter, float64(len(p)-1))
}

// measure probes the path's unknown links side by side, as a transfer would use them.
func (f *Pathfinder) measure(ctx context.Context, p path, recall bool) {
	rates, failures := make([]float64, len(p)), make([]error, len(p))
	var probes sync.WaitGroup
	for i := range p {
		link := p.link(i)
		rate, known := f.rates[link]
		if !known && recall {
			rate, known = f.Recall(link[0], link[1])
		}
		if rates[i] = rate; !known {
			probes.Go(func() { rates[i], failures[i] = f.Probe(ctx, append(slices.Clone(f.Start), p[:i+1]...)) })
		}
	}
	probes.Wait()
	for i := range p {
		f.rates[p.link(i)] = rates[i]
		if failures[i] != nil {
			return // the links beyond could not be tried
		}
	}
}

func (f *Pathfinder) explain(best path, directRate float64) string {
	rate, _ := f.width(best)
	switch {
	case rate == 0:
		return "direct, since no member offers a way round the link, which is down"
	case len(best) == 1 && f.Limit > 0 && rate*clearlyBetter > f.Limit:
		return "direct, since that link carries about all that the rate limit allows"
	case len(best) == 1:
		return fmt.Sprintf("direct, at %s; no detour that was tried is clearly better", units.Rate(rate))
	case directRate == 0:
		return fmt.Sprintf("through %s, at %s; the direct link is down", Label(wire.Route(best[:len(best)-1])), units.Rate(rate))
	}
	return fmt.Sprintf("through %s, at %s; the direct link gives %s", Label(wire.Route(best[:len(best)-1])), units.Rate(rate), units.Rate(directRate))
}
