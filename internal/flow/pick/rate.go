package pick

import (
	"math"
	"time"
)

// rateWindow is about the time over which a rate is taken.
const rateWindow = 400 * time.Millisecond

// rate counts blocks, and forgets them gradually.
type rate struct {
	blocks float64
	at     time.Duration
}

func (r *rate) count(now time.Duration) {
	r.blocks, r.at = r.perSecond(now)*rateWindow.Seconds()+1, now
}

func (r *rate) perSecond(now time.Duration) float64 {
	return r.blocks * math.Exp(-(now-r.at).Seconds()/rateWindow.Seconds()) / rateWindow.Seconds()
}
