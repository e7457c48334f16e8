package iodepth

import "time"

const (
	// An epoch lasts two rounds of requests and shortEpoch, or one round and longEpoch.
	shortEpoch, longEpoch = 4 * time.Millisecond, 30 * time.Millisecond
	// requestBytes is what a request counts for, beside the bytes that it moves.
	requestBytes = 64 << 10
)

// epoch measures the rate at one depth, over the time that requests are in flight.
type epoch struct {
	requests, backlogged int
	bytes                int64
	active               time.Duration
	since                time.Time
	draining             bool // the requests of a greater depth are still ending
}

// count follows the goroutines that make requests.
func (d *Depth) count(change int) {
	if d.running == 0 {
		d.epoch.since = time.Now()
	}
	if d.running += change; d.running == 0 {
		d.epoch.active += time.Since(d.epoch.since)
	}
}

// measure notes a finished request, and lets the finder choose when an epoch ends.
func (d *Depth) measure(bytes int, now time.Time) {
	e, depth := &d.epoch, d.finder.depth
	if e.draining {
		*e = epoch{since: now, draining: d.running > depth}
		return
	}
	e.requests++
	e.bytes += int64(bytes + requestBytes)
	if d.backlogged() != nil {
		e.backlogged++
	}
	if active := e.active + now.Sub(e.since); e.requests >= 2*depth && active >= shortEpoch || e.requests >= depth && active >= longEpoch {
		d.finder.observe(float64(e.bytes)/active.Seconds(), 2*e.backlogged >= e.requests)
		d.depth.Store(int32(d.finder.depth))
		*e = epoch{since: now, draining: d.finder.depth < depth}
	}
}
