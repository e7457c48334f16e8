package tune

import "time"

// QueueTarget is the longest that packets should wait in a thin uplink.
const QueueTarget = 50 * time.Millisecond

const (
	// thinnest is how many times its uplink a node's downlink may be, for this to help it.
	thinnest = 20
	// After this many observations with no queue, the limit was probably a mistake.
	longCalm = 12
)

// Uplink keeps the queue of a thin uplink short. A node's acknowledgements and
// requests wait in that queue, so filling it costs far more in downloads than
// the uploads are worth. It has no I/O and no clock.
type Uplink struct {
	limit float64 // zero while there is none
	peak  float64
	calm  int
}

// Observe takes the rates of the last moment, in bytes a second, and the least
// time by which the round trips of the edges that sent were prolonged. It returns
// the rate to upload at, or zero for any.
func (u *Uplink) Observe(up, down float64, queue time.Duration) float64 {
	// A node that has had little to send has not shown how thin its uplink is.
	u.peak = max(up, u.peak*0.98, down/thinnest)
	if u.calm++; queue > QueueTarget {
		u.calm = 0
	}
	switch {
	case u.peak > down/2:
		// The uploads count, and the queue may as well be the downlink's.
		u.limit = 0
	case queue > QueueTarget:
		if u.limit == 0 {
			u.limit = u.peak
		}
		u.limit = max(min(u.limit, u.peak)*0.88, u.peak/2)
	case u.limit > 2*u.peak:
		u.limit = 0
	case u.calm > longCalm:
		u.limit *= 1.3
	default:
		u.limit *= 1.04
	}
	return u.limit
}
