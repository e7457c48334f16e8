package tune

import "math"

// Sample describes one interval of an edge's traffic. The caller takes one
// about every max(250 ms, 6 round trips), and skips one after each change.
type Sample struct {
	Rate      float64 // goodput in bytes a second
	Saturated bool    // the sender always had blocks waiting
	Limited   bool    // loss or their windows held the streams back, so more might help
	Yielding  bool    // they have met loss, and are of a kind that slows down for it
}

const (
	clearGain    = 1.15 // one sample this much better is not noise
	proportional = 0.8  // of the gain that perfect scaling would bring
	enough       = 0.97 // of the best rate
	noise        = 0.12 // how far a single sample may stray
	shortMeasure = 8    // samples that show a trial has kept the rate
	fullMeasure  = 24   // samples that show a difference of 3%
	bigShift     = 1.3
	shiftSamples = 6
	sag          = 0.7 // of the highest rate seen
	sagSamples   = 2
)

// A search goes through these phases in order.
type phase int

const (
	growing    phase = iota // multiply the streams, one sample a step
	measuring               // learn the rate at the count where growth ended
	rechecking              // measure the rejected step, if noise may have hidden its gain
	trimming                // drop streams while enough of the best rate remains
	settled                 // watch for the link to change
)

// level is the mean rate seen with some number of streams.
type level struct {
	streams int
	rate    float64
	samples int
}

// Controller searches for the fewest streams that give an edge its full rate.
// It is not safe for concurrent use.
type Controller struct {
	phase    phase
	trial    level   // in use now
	kept     level   // the choice so far
	rejected level   // the step that ended growth
	grown    bool    // this search has tried more streams
	bestRate float64 // what trimming compares against, so that losses do not add up
	drop     int     // streams to drop in the next trial

	peak    float64
	sagging int // samples in a row

	// Samples in a row, once settled, that were so.
	faster, slower, limited int
}

// NewController starts a search from the given number of streams.
func NewController(streams int) *Controller {
	start := level{streams: clampStreams(streams)}
	return &Controller{trial: start, kept: start}
}

// Best returns the choice so far and its rate, which is 0 until one was seen.
func (c *Controller) Best() (streams int, rate float64) { return c.kept.streams, c.kept.rate }

// Observe learns from a sample and returns how many streams to use next.
func (c *Controller) Observe(s Sample) (streams int) {
	if !s.Saturated || !positive(s.Rate) {
		return c.trial.streams
	}
	if c.makeUpForSag(s) {
		return c.trial.streams
	}
	c.trial.samples++
	c.trial.rate += (s.Rate - c.trial.rate) / float64(c.trial.samples)
	switch c.phase {
	case growing:
		c.grow(s.Limited)
	case measuring:
		c.measure()
	case rechecking:
		c.recheck()
	case trimming:
		c.trim()
	case settled:
		c.watch(s)
	}
	return c.trial.streams
}

// makeUpForSag deals with streams that slow down for loss. New ones start fast,
// which shows what the link can carry and hides that more are needed; seconds
// later they sink to a fraction of it. Their number then rises by that fraction.
func (c *Controller) makeUpForSag(s Sample) bool {
	c.peak = max(c.peak, s.Rate)
	c.sagging = inARow(c.sagging, s.Yielding && s.Rate < sag*c.peak)
	if c.sagging < sagSamples {
		return false
	}
	if c.trial.streams == MaxStreams { // so it is the link that has slowed
		c.peak, c.sagging = s.Rate, 0
		return false
	}
	peak, streams := c.peak, math.Ceil(float64(c.trial.streams)*min(4, c.peak/s.Rate))
	*c = *NewController(int(streams))
	c.peak, c.phase, c.grown = peak, measuring, true
	return true
}

func (c *Controller) try(next phase, streams int) {
	c.phase, c.trial = next, level{streams: clampStreams(streams)}
}

func (c *Controller) grow(limited bool) {
	factor := 2
	if c.grown {
		gain := c.trial.rate / c.kept.rate
		if gain < clearGain {
			c.rejected = c.trial
			c.try(measuring, c.kept.streams)
			return
		}
		if gain >= proportional*float64(c.trial.streams)/float64(c.kept.streams) {
			factor = 4
		}
	}
	c.kept = c.trial
	if !limited || c.kept.streams == MaxStreams {
		c.phase = measuring
		return
	}
	c.grown = true
	c.try(growing, c.kept.streams*factor)
}

func (c *Controller) measure() {
	if c.trial.samples < fullMeasure {
		return
	}
	c.kept = c.trial
	if c.kept.rate < enough*c.rejected.rate {
		c.try(rechecking, c.rejected.streams)
		return
	}
	c.startTrimming()
}

func (c *Controller) recheck() {
	if c.trial.samples < fullMeasure {
		return
	}
	if c.kept.rate < enough*c.trial.rate {
		c.kept = c.trial
	}
	c.startTrimming()
}

func (c *Controller) startTrimming() {
	c.bestRate, c.drop = max(c.bestRate, c.kept.rate), MaxStreams
	c.tryFewer()
}

func (c *Controller) tryFewer() {
	c.drop = min(c.drop, max(1, c.kept.streams/8), c.kept.streams-1)
	if c.drop == 0 {
		c.try(settled, c.kept.streams)
		return
	}
	c.try(trimming, c.kept.streams-c.drop)
}

func (c *Controller) trim() {
	share := c.trial.rate / c.bestRate
	doubt := noise / math.Sqrt(float64(c.trial.samples))
	switch {
	case share >= enough && c.trial.samples >= shortMeasure:
		c.kept = c.trial
		// Following every lucky measure would raise the bar until no trial passed.
		if share > 1+doubt {
			c.bestRate = c.trial.rate
		}
	case share < enough-doubt || c.trial.samples >= fullMeasure:
		c.drop /= 2
	default:
		return
	}
	c.tryFewer()
}

func (c *Controller) watch(s Sample) {
	c.faster = inARow(c.faster, s.Rate > c.kept.rate*bigShift)
	c.slower = inARow(c.slower, s.Rate < c.kept.rate/bigShift)
	c.limited = inARow(c.limited, s.Limited && !c.grown && c.kept.streams < MaxStreams)
	switch {
	case max(c.faster, c.slower) >= shiftSamples:
		*c = *NewController(c.kept.streams)
	case c.limited >= shiftSamples:
		// The link is the same, so the best rate still stands.
		c.try(growing, c.kept.streams)
		c.limited = 0
	}
}

func inARow(count int, again bool) int {
	if again {
		return count + 1
	}
	return 0
}
