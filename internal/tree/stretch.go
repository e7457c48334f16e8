package tree

import (
	"math"
	"slices"
	"time"
)

const (
	// usualPace is the blocks a second that the waits suit.
	usualPace = 160
	// The stretch doubles when blocks have come at under tooSlow of that for
	// slowFor, or up to four times as soon if they are slower still. It halves above tooFast.
	tooSlow, tooFast, slowFor = 0.6, 1.4, 3 * time.Second
	// maxStretch is the most that nodes accept.
	maxStretch = 64
	// Below tooFew of it, a period has too few blocks to tell one supplier from another.
	tooFew = 0.25
)

// stretcher finds Plan.Stretch. Suppliers are judged, here and at the nodes, by
// what they bring within fractions of a second. Where a block itself takes that
// long, all would look useless or overdue, so every wait is made longer.
type stretcher struct {
	stretch int
	pace    float64 // the blocks a second that nodes have lately been able to get
	slow    time.Duration

	// Since the last period ended: its length, the average node's blocks, and each node's sums.
	elapsed time.Duration
	blocks  float64
	sums    []Reading
}

// period is readings in stretched time.
type period struct {
	length   time.Duration
	readings []Reading
	sparse   bool // it has too few blocks
}

// gather adds readings, and returns a period when they make one up.
func (s *stretcher) gather(interval time.Duration, readings []Reading, blockSize int) (_ period, complete bool) {
	s.elapsed += interval
	s.blocks += meanRate(readings) * interval.Seconds() / float64(blockSize)
	if s.stretch > 1 {
		s.add(interval, readings)
		if s.elapsed < interval*time.Duration(s.stretch) && s.blocks < 2*usualPace*interval.Seconds() {
			return period{}, false
		}
		readings = s.means()
	}
	p := period{length: s.elapsed / time.Duration(s.stretch), readings: readings}
	p.sparse = s.adjust(p.length, s.blocks/s.elapsed.Seconds())
	s.elapsed, s.blocks, s.sums = 0, 0, nil
	return p, true
}

func meanRate(readings []Reading) float64 {
	var sum, nodes float64
	for _, r := range readings {
		if len(r.Inflows) > 0 {
			sum, nodes = sum+r.rate(), nodes+1
		}
	}
	return sum / max(nodes, 1)
}

// adjust follows a rise in the rate at once, and a fall step by step. It reports
// whether the period was sparse.
func (s *stretcher) adjust(length time.Duration, rate float64) (sparse bool) {
	const halfLife = 2 * time.Second
	s.pace = max(rate, s.pace*math.Exp2(-length.Seconds()/halfLife.Seconds()))
	share := s.pace * float64(s.stretch) / usualPace
	switch {
	case rate == 0: // nothing moves, and long waits would only put off the cure
		s.stretch, s.slow = max(1, s.stretch/2), 0
	case share < tooSlow:
		if s.slow += time.Duration(float64(length) * min(tooSlow/share, 4)); s.slow >= slowFor {
			s.stretch, s.slow = min(2*s.stretch, maxStretch), 0
		}
	default:
		for s.slow = 0; share > tooFast && s.stretch > 1; share /= 2 {
			s.stretch /= 2
		}
	}
	return share < tooFew
}

// add keeps each node's latest reading, with its inflows summed over time.
func (s *stretcher) add(interval time.Duration, readings []Reading) {
	earlier := make(map[ID][]Inflow, len(s.sums))
	for _, r := range s.sums {
		earlier[r.Node] = r.Inflows
	}
	s.sums = s.sums[:0]
	for _, r := range readings {
		before := earlier[r.Node]
		r.Inflows = slices.Clone(r.Inflows)
		for i := range r.Inflows {
			in := &r.Inflows[i]
			in.Rate, in.Backlog = in.Rate*interval.Seconds(), in.Backlog*interval.Seconds()
			if at := slices.IndexFunc(before, func(b Inflow) bool { return b.Tree == in.Tree && b.From == in.From }); at >= 0 {
				in.Rate, in.Backlog = in.Rate+before[at].Rate, in.Backlog+before[at].Backlog
			}
		}
		s.sums = append(s.sums, r)
	}
}

// means turns the sums into readings, with rates for each stretched second.
func (s *stretcher) means() []Reading {
	for _, r := range s.sums {
		for i := range r.Inflows {
			r.Inflows[i].Rate *= float64(s.stretch) / s.elapsed.Seconds()
			r.Inflows[i].Backlog /= s.elapsed.Seconds()
		}
	}
	return s.sums
}
