package tree

import "time"

// Reading is what one node has lately received.
type Reading struct {
	Node ID
	// Lacking is how many bytes it has yet to store.
	Lacking float64
	// DiskBound says that it mostly had no room for more.
	DiskBound bool
	Inflows   []Inflow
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
	p.observed += interval
	changed = p.findSlow(interval, readings)
	return p.shape.Suppliers > 0 && p.exchange(interval, readings) || changed
}
