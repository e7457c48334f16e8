package tree

import (
	"slices"
	"time"
)

const (
	// A node trails from this far behind the leading quarter, at their pace, until it is half as far.
	trailTime = 500 * time.Millisecond
	// It does so with others if they give it this share of what it receives.
	sharedTrail = 0.2
)

// findTrailing notices nodes that fall behind together and feed one another, as a
// site with no label does behind a narrow link. They are dealt nothing, for a block
// dealt there has to come out again, over the uplinks that the site needs for itself.
func (p *Planner) findTrailing(readings []Reading, pace float64, interval time.Duration) (changed bool) {
	lacking := make([]float64, len(readings))
	for i, r := range readings {
		lacking[i] = r.Lacking
	}
	slices.Sort(lacking)
	behind := map[ID]bool{}
	for _, r := range readings {
		distance := pace * trailTime.Seconds()
		if p.members[r.Node].trails {
			distance /= 2
		}
		behind[r.Node] = r.Lacking-lacking[len(lacking)/4] > distance
	}
	for _, r := range readings {
		var fromBehind float64
		for _, in := range r.Inflows {
			if behind[in.From] {
				fromBehind += in.Rate
			}
		}
		switch m := &p.members[r.Node]; {
		case !behind[r.Node]:
			changed, m.trails, m.trailed = changed || m.trails, false, 0
		case m.trails || len(r.Inflows) < 2 || fromBehind <= sharedTrail*r.rate():
		default:
			m.trailed += interval
			m.trails = m.trailed >= evidence/2
			changed = changed || m.trails
		}
	}
	return changed
}
