package spool

import "time"

const (
	// The reader trails the client by trailTime, or by as long as blocks are out of order; but by no more than trailBytes.
	trailTime  = 200 * time.Millisecond
	trailBytes = 32 << 20
	// timerSlack is how much of a late wake-up is made up for.
	timerSlack = 25 * time.Millisecond
)

// pacer evens out the reading of an upload. Parallel streams' blocks come into
// order in bursts. Passed on like that, they fill the uplink's queue, where the
// client's acknowledgements then wait, and the upload crawls.
type pacer struct{ last time.Time }

// supply is what has arrived, over what time, and how much of it is unread.
type supply struct {
	arrived, backlog int64
	elapsed          time.Duration
}

// admit returns how long to wait before reading that many bytes. Unless that is positive, it counts them as read.
func (p *pacer) admit(now time.Time, bytes int64, s supply) time.Duration {
	if s.backlog > trailBytes || s.arrived == 0 {
		return 0
	}
	// Never faster than the client sends, even to catch up.
	interval := max(float64(trailTime)/float64(s.backlog), float64(s.elapsed)/float64(s.arrived)) * float64(bytes)
	due := p.last.Add(min(time.Duration(interval), trailTime))
	wait := due.Sub(now)
	if wait <= 0 {
		p.last = now.Add(max(wait, -timerSlack))
	}
	return wait
}
