package source

import (
	"cmp"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset/iodepth"
)

const (
	// A request to a server should last goodRequest, or quickestTimes as long as the quickest has.
	goodRequest, quickestTimes = 100 * time.Millisecond, 4
	leastRequest               = 128 << 10
)

// requestSize finds how much to ask of a server at once. Large requests spend little
// of their time on the round trip. But nothing of one goes on until all of it is here,
// and the nodes never make up for that wait.
type requestSize struct {
	mu       sync.Mutex
	bytes    int64
	quickest time.Duration
}

func (r *requestSize) now() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return max(r.bytes, leastRequest)
}

func (r *requestSize) observe(bytes int64, took time.Duration, depth *iodepth.Depth) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.quickest = min(cmp.Or(r.quickest, took), took)
	if 2*bytes < leastRequest { // a small file says nothing of a large one
		return
	}
	fitting := float64(bytes) * max(goodRequest, quickestTimes*r.quickest).Seconds() / took.Seconds()
	r.bytes += (int64(min(fitting, 2*iodepth.RequestSize)) - r.bytes) / 8
	// Alone, even the least request would have room to grow quickestTimes.
	depth.SetCongested(r.bytes < (quickestTimes-1)*leastRequest)
}
