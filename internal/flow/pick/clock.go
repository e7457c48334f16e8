package pick

import "time"

// Clock turns real time into the time that a Picker or a Dealer is given. Their
// waits suit some hundreds of blocks a second, so where blocks come more slowly
// it runs that many times slower. The zero Clock shows real time.
type Clock struct {
	stretch int
	// It showed shown at the real time since.
	since, shown time.Duration
}

func (c Clock) slowdown() int { return max(1, c.stretch) }

// Stretched returns a clock that goes on from this one at another speed.
func (c Clock) Stretched(stretch int, now time.Duration) Clock {
	return Clock{stretch: stretch, since: now, shown: c.At(now)}
}

// At returns what the clock shows at a real time.
func (c Clock) At(now time.Duration) time.Duration { return c.shown + c.Shorten(now-c.since) }

// Shorten returns how long a real duration is by this clock.
func (c Clock) Shorten(d time.Duration) time.Duration { return d / time.Duration(c.slowdown()) }

// Lengthen is the reverse of Shorten.
func (c Clock) Lengthen(d time.Duration) time.Duration { return d * time.Duration(c.slowdown()) }
