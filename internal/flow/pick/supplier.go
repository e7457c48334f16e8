package pick

import (
	"math"
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const (
	// firstGuess is a new supplier's time for one block, and guessWeight how many
	// blocks that counts for.
	firstGuess, guessWeight = 60 * time.Millisecond, 0.5
	// A measurement loses half its weight after this much work, or this many blocks.
	halfLife, halfLifeBlocks = 250 * time.Millisecond, 32
	// idleHalfLife makes a supplier that is not used look ever quicker, until it is tried again.
	idleHalfLife = 2 * time.Second
)

// Supplier is one node that blocks may be asked of.
type Supplier struct {
	ID int32
	// Parent answers for the blocks that nobody offers.
	Parent bool
	// Announces is false for the parent in an exact tree, which is asked for everything.
	Announces bool
	RTT       time.Duration

	// What it has announced: the blocks that it offers, those that it has asked
	// for itself, and those that it would rather leave to other nodes.
	Has, Coming, Reserve spans.Set

	// distrusted has given a forged block, so its offers are ignored until trustedAt.
	distrusted bool
	trustedAt  time.Duration
	fetches    bool // it has been seen to ask others for blocks
	asked      spans.Set
	count      int // of asked, if it announces
	// since is when it last delivered, or was asked while it had nothing to do.
	since time.Duration
	// The seconds that it has worked and the blocks that it gave, fading.
	seconds, blocks float64
	trial           trial
}

// Asked returns what the supplier should now be sending. The caller must not keep it.
func (s *Supplier) Asked() spans.Set { return s.asked }

// Distrust ignores the supplier's offers for as long as the client needs to replace it.
func (s *Supplier) Distrust(now time.Duration) { s.distrusted, s.trustedAt = true, now+2*time.Second }

func (s *Supplier) offers(block int64) bool { return !s.distrusted && s.Has.Has(block) }

// measured is the supplier's time for one block while it has work, in seconds.
func (s *Supplier) measured() float64 { return s.seconds / s.blocks }

// perBlock also counts the present wait, so that a supplier that stops looks slow at once.
func (s *Supplier) perBlock(now time.Duration) float64 {
	waited := (now - s.since).Seconds()
	if s.count == 0 {
		return s.measured() * math.Exp2(-waited/idleHalfLife.Seconds())
	}
	return max(s.measured(), waited)
}

// delay is how long a block would take, in seconds, if it were asked for now.
func (s *Supplier) delay(now time.Duration) float64 { return float64(s.count+1) * s.perBlock(now) }

// measure adds the time since the last delivery to the estimate.
func (s *Supplier) measure(now time.Duration, blocks float64) {
	took := (now - s.since).Seconds()
	fade := math.Exp2(-min(took/halfLife.Seconds(), 2) - 1.0/halfLifeBlocks)
	s.seconds, s.blocks, s.since = s.seconds*fade+took, s.blocks*fade+blocks, now
}

func (s *Supplier) ask(block int64, now time.Duration) {
	if s.count == 0 {
		s.since = now
	}
	s.asked.Add(block, block+1)
	s.count++
}

func (s *Supplier) withdraw(blocks spans.Set) {
	for _, span := range blocks {
		s.asked.Remove(span.Lo, span.Hi)
	}
	s.count = int(s.asked.Count())
}
