package tune

import (
	"math"
	"testing"
	"time"
)

func TestFirstGuess(t *testing.T) {
	const worked = 8.3 * 1000 * packetSize
	for _, tc := range []struct {
		name   string
		rate   float64
		rtt    time.Duration
		window int64
		want   int
	}{
		{"worked value at 100 ms", worked, 100 * time.Millisecond, 64 << 10, 19},
		{"worked value at 20 ms", worked, 20 * time.Millisecond, 64 << 10, 4},
		{"LAN", 125e6, 200 * time.Microsecond, 2 << 20, 1},
		{"less than a packet in flight", 1e6, 10 * time.Microsecond, 2 << 20, 1},
		{"more than can be filled", 12.5e9, 200 * time.Millisecond, 64 << 10, MaxStreams},
		{"no rate", 0, time.Second, 64 << 10, 1},
		{"NaN", math.NaN(), time.Second, 64 << 10, 1},
		{"no round trip", worked, 0, 64 << 10, 1},
		{"no window", worked, time.Second, 0, 1},
	} {
		if got := FirstGuess(tc.rate, tc.rtt, tc.window); got != tc.want {
			t.Errorf("%s: got %d streams, want %d", tc.name, got, tc.want)
		}
	}
}
