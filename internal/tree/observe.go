package tree

import "time"

// Reading is what one node has lately received.
type Reading struct {
	Node ID
	// Lacking is how many bytes it has yet to store.
	Lacking float64
	// DiskBound says that it mostly had no room for more.
	DiskBound bool
	// Starved says that it is short of processor time.
	Starved bool
	Inflows []Inflow
}

// Inflow is the rate of one edge, in bytes a second.
type Inflow struct {
	Tree int
	From ID
	Rate float64
	// Backlog is the share of the time that the supplier had a block waiting for the edge.
	Backlog float64
}

func (r Reading) rate() (total float64) {
	for _, in := range r.Inflows {
		total += in.Rate
	}
	return total
}

// Observe learns from the readings of the nodes that receive, taken that long
// after the last ones, and reports whether the next plan would differ.
func (p *Planner) Observe(interval time.Duration, readings []Reading) (changed bool) {
	seen, complete := period{length: interval, readings: readings}, true
	if before := p.stretcher.stretch; p.shape.Suppliers > 0 {
		seen, complete = p.stretcher.gather(interval, readings, p.shape.BlockSize)
		if changed = p.stretcher.stretch != before; changed {
			for a := range p.paces {
				p.paces[a] *= float64(p.stretcher.stretch) / float64(before)
			}
		}
	}
	// When most are short of processor time, rates show only whose turn it is.
	if !complete || changed || mostAreStarved(readings) {
		return changed
	}
	p.observed += seen.length
	changed = p.findSlow(seen.length, seen.readings)
	return p.shape.Suppliers > 0 && !seen.sparse && p.exchange(seen.length, seen.readings) || changed
}

func mostAreStarved(readings []Reading) bool {
	starved := 0
	for _, r := range readings {
		if r.Starved {
			starved++
		}
	}
	return 2*starved > len(readings)
}
