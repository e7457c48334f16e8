package pick

import (
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// A trial asks a dealer for one reserved block in trialShare, within these bounds.
const trialShare, minTrial, maxTrial = 64, 4, 32

// trial compares a dealer with the nodes that held the data already. Those spare
// it the work, unless it is more than twice as fast as all of them together.
type trial struct {
	began  time.Duration
	size   int64 // zero until it has begun
	asked  int64
	rivals rate // of the other suppliers together
}

// usableReserve returns the free blocks of the supplier's reserve that may be asked of it now.
func (s *Supplier) usableReserve(free spans.Set, now time.Duration) spans.Set {
	t, reserve := &s.trial, free.Intersect(s.Reserve)
	if size := min(reserve.Count()/trialShare, maxTrial); t.size == 0 && size >= minTrial {
		*t = trial{began: now, size: size}
	}
	switch {
	case t.size == 0:
		return nil
	case t.asked < t.size:
		return reserve.Lowest(t.size - t.asked)
	case now-t.began > rateWindow*3/2+4*s.RTT && 1/s.measured() > 2*t.rivals.perSecond(now):
		return reserve
	}
	return nil
}
