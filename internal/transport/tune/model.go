// Package tune chooses how many streams an edge uses: a first guess from a
// model, adjustment from the goodput seen, and a memory of past transfers. It
// also names the kernel limits that cap a link. It does no network I/O.
package tune

import (
	"math"
	"slices"
	"time"
)

// MaxStreams is the most streams that one edge uses.
const MaxStreams = 64

const (
	packetSize = 1500
	nearlyBest = 0.995 // of the best goodput: not worth another stream
)

// FirstGuess returns the fewest streams that make the most of a link of rate
// bytes a second, when each stream keeps at most window bytes in flight.
func FirstGuess(rate float64, rtt time.Duration, window int64) int {
	if !positive(rate) || rtt <= 0 || window <= 0 {
		return 1
	}
	pipe := rate * rtt.Seconds() / packetSize
	goodputs := make([]float64, MaxStreams)
	for i := range goodputs {
		goodputs[i] = modelGoodput(float64(i+1), pipe, float64(window)/packetSize)
	}
	enough := nearlyBest * slices.Max(goodputs)
	return clampStreams(1 + slices.IndexFunc(goodputs, func(g float64) bool { return g >= enough }))
}

// modelGoodput is Ito, Ohsaki and Imase's model of parallel TCP, in packets
// per round trip. pipe is the bandwidth-delay product.
func modelGoodput(streams, pipe, window float64) float64 {
	share := pipe / streams
	packetsPerLoss := -2 + 2*share + 2*share*share/3
	if packetsPerLoss <= 1 {
		return 0 // under about a packet for each stream, the model loses them all
	}
	loss := 1 / packetsPerLoss
	return streams * min(window, (1-loss)/2*(-3+math.Sqrt((6+21*loss)/loss)))
}

func clampStreams(streams int) int { return min(max(streams, 1), MaxStreams) }

// positive is false for NaN and infinity too.
func positive(rate float64) bool { return rate > 0 && !math.IsInf(rate, 1) }
