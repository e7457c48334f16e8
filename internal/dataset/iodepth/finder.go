package iodepth

const (
	// A greater depth must give this much more, and a lesser one keep this much.
	worthGrowing, worthShrinking = 1.2, 0.95
	// After a gain like this, the next step is twice as long.
	steepGain = 1.7
	// longestRest is how many epochs may pass between two trials that fail.
	longestRest = 16
	// The first trials are judged on a few requests each, and one slow answer can
	// sink them. So many of those are repeated at once.
	firstRetries = 3
)

// finder chooses a depth by trying its neighbours. It has no clock.
type finder struct {
	depth, least, most int
	// During a trial, before is the depth to return to and rate what that gave.
	before int
	rate   float64
	shrink bool // the direction of the next trial

	// congested rules out a greater depth, and favours a lesser.
	congested bool

	rest, lastRest, retries int
}

// observe takes an epoch's rate, and whether requests had to wait for their turn.
func (f *finder) observe(rate float64, backlogged bool) {
	step := 2
	if f.before != 0 {
		gain, enough := rate/f.rate, worthShrinking
		if f.congested {
			enough = 1 / worthGrowing
		}
		// A depth at which nothing waits is enough, whatever it gained.
		if backlogged && (f.shrink && gain < enough || !f.shrink && gain < worthGrowing) {
			f.depth, f.before = f.before, 0
			if !f.shrink && f.retries > 0 {
				f.retries--
				return
			}
			f.lastRest = min(max(2*f.lastRest, 1), longestRest)
			f.shrink, f.rest = !f.shrink, f.lastRest
			return
		}
		if !f.shrink && gain > steepGain {
			step = 4
		}
		f.before, f.lastRest = 0, 0
	}
	if !backlogged || f.most == 1 {
		return
	}
	if f.rest > 0 {
		f.rest--
		return
	}
	if f.shrink && f.depth <= max(f.least, 1) || !f.shrink && (f.depth == f.most || f.congested) {
		f.lastRest = max(f.lastRest, longestRest/4)
		f.shrink, f.rest = !f.shrink, f.lastRest
		return
	}
	f.before, f.rate = f.depth, rate
	if f.shrink {
		f.depth /= 2
	} else {
		f.depth = min(f.depth*step, f.most)
	}
}
