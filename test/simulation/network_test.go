package simulation

import (
	"math"
	"math/rand/v2"
	"time"
)

// link is one direction of a host's link or of a trunk.
type link struct {
	rate float64 // blocks a second
	// Within one step: what it can still carry, and for how many edges.
	left  float64
	users int
}

// site is some hosts behind a trunk.
type site struct {
	in, out link
	delay   time.Duration // one way
}

type host struct {
	up, down link
	site     *site // nil beside the source
}

// network lists the source first.
type network struct {
	hosts  []*host
	blocks int64
}

// usual is the rate of an ordinary link, which carries the dataset in ten seconds.
const blocks, usual = 2048, blocks / 10.0

// flat gives the rates as multiples of the usual one.
func flat(source, down float64, uplinks ...float64) *network {
	n := &network{blocks: blocks}
	for _, up := range append([]float64{source}, uplinks...) {
		n.hosts = append(n.hosts, &host{up: link{rate: up * usual}, down: link{rate: down * usual}})
	}
	return n
}

// behind spreads the nodes over the sites in turn; nil stands for the source's.
func (n *network) behind(sites ...*site) *network {
	for i, h := range n.hosts[1:] {
		h.site = sites[i%len(sites)]
	}
	return n
}

// slowed makes every link take that many times as long for a block.
func (n *network) slowed(times float64) *network {
	sites := map[*site]bool{nil: true}
	for _, h := range n.hosts {
		h.up.rate, h.down.rate = h.up.rate/times, h.down.rate/times
		if s := h.site; !sites[s] {
			sites[s], s.in.rate, s.out.rate = true, s.in.rate/times, s.out.rate/times
		}
	}
	return n
}

func trunk(rate float64, roundTrip time.Duration) *site {
	return &site{in: link{rate: rate * usual}, out: link{rate: rate * usual}, delay: roundTrip / 2}
}

func logUniform(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

// uneven has uplinks from a tenth to four times the usual.
func uneven(random *rand.Rand, nodes int) *network {
	uplinks := make([]float64, nodes)
	for i := range uplinks {
		uplinks[i] = logUniform(random, 0.1, 4)
	}
	return flat(1, 2, uplinks...)
}

// path returns the links from one host to another, and the delay.
func path(from, to *host) (links []*link, delay time.Duration) {
	links = []*link{&from.up, &to.down}
	if from.site == to.site {
		return links, 0
	}
	if from.site != nil {
		links, delay = append(links, &from.site.out), from.site.delay
	}
	if to.site != nil {
		links, delay = append(links, &to.site.in), delay+to.site.delay
	}
	return links, delay
}

// bound is the least time that any scheme of relays needs.
func (n *network) bound() time.Duration {
	rate, total := n.hosts[0].up.rate, n.hosts[0].up.rate
	uplinks, counts := map[*site]float64{}, map[*site]float64{}
	for _, h := range n.hosts[1:] {
		rate, total = min(rate, h.down.rate), total+h.up.rate
		uplinks[h.site] += h.up.rate
		counts[h.site]++
	}
	for s, count := range counts {
		if s != nil {
			rate = min(rate, s.in.rate, (s.in.rate+uplinks[s])/count)
		}
	}
	return time.Duration(float64(n.blocks) / min(rate, total/float64(len(n.hosts)-1)) * float64(time.Second))
}

// carry shares the links fairly among the edges for one step. send uses some of
// what an edge is granted, and less than all if it has run out of work.
func carry(edges []*edge, send func(e *edge, granted float64) (used float64)) {
	for _, e := range edges {
		for _, l := range e.links {
			l.left = l.rate * step.Seconds()
		}
	}
	const passes, crumb = 6, 1e-6
	grants := make([]float64, len(edges))
	for pass := 0; pass < passes && len(edges) > 0; pass++ {
		for _, e := range edges {
			for _, l := range e.links {
				l.users++
			}
		}
		for i, e := range edges {
			grants[i] = math.Inf(1)
			for _, l := range e.links {
				grants[i] = min(grants[i], l.left/float64(l.users))
			}
		}
		still := edges[:0]
		for i, e := range edges {
			used := send(e, grants[i])
			for _, l := range e.links {
				l.left, l.users = l.left-used, 0
			}
			if used > crumb && used > grants[i]-crumb {
				still = append(still, e)
			}
		}
		edges = still
	}
}
