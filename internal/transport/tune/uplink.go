package tune

import "time"

// queueTarget is the longest that packets should wait in a thin uplink.
const queueTarget = 50 * time.Millisecond

// Uplink keeps the queue of a thin uplink short. A node's acknowledgements and
// requests wait in that queue, so filling it costs far more in downloads than
// the uploads are worth. It has no I/O and no clock.
type Uplink struct {
	limit float64 // zero while there is none
	peak  float64
}

// Observe takes the rates of the last moment, in bytes a second, and the least
// time by which the round trips of the edges that sent were prolonged. It returns
// the rate to upload at, or zero for any.
func (u *Uplink) Observe(up, down float64, queue time.Duration) float64 {
	u.peak = max(up, u.peak*0.98)
	switch {
	case u.peak > down/2:
		// The uploads count, and the queue may as well be the downlink's.
		u.limit = 0
	case queue > queueTarget:
		if u.limit == 0 {
			u.limit = u.peak
		}
		u.limit = max(min(u.limit, u.peak)*0.88, u.peak/2)
	case u.limit > 2*u.peak:
		u.limit = 0
	default:
		u.limit *= 1.04
	}
	return u.limit
}
