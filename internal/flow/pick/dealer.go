package pick

import (
	"math"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const (
	// turnSlack is how much longer than the quickest a taker may keep blocks to itself.
	turnSlack = 100 * time.Millisecond
	// A block is offered again once the group has had this long, and this many
	// blocks' time, to spread it; or at the latest after maxLag blocks.
	repeatAfter, minLag, maxLag = 2 * time.Second, 128, 4096
	// restAfter is how long a dealer has nothing new before it offers all that it has dealt.
	restAfter = 40 * time.Millisecond
	// It first lets what is in its sockets leave, about inTransit blocks for each
	// taker, or those would be asked for again and share a full uplink with themselves.
	inTransit, longestTransit = 3, time.Second
	// earlyBlocks may be dealt before every taker has said what it holds.
	earlyBlocks = 32
)

// Dealer gives each block to one node of a group. It never sends a block twice
// while there are new ones, unless the nodes fall behind in passing them on:
// then it offers them again, and its own uplink makes up for theirs.
type Dealer struct {
	// Window, if set, is how many dealt blocks the dealer can keep.
	Window int
	// Until this time, or until Expected takers have reported, only earlyBlocks are dealt.
	Until    time.Duration
	Expected int

	takers []*Taker
	// taken is what some taker has, or has been given.
	taken spans.Set
	// dealt blocks are recent, oldest first, or else offered.
	dealt, offered spans.Set
	recent         []deal
	// restAt is when the last block that was dealt has probably left.
	restAt time.Duration
	// sent is the rate of all blocks, dealt or repeated, and best the most that it has lately been.
	sent rate
	best float64
}

type deal struct {
	block int64
	at    time.Duration
}

// Taker is a node that blocks are dealt to.
type Taker struct {
	// Idle says that its edge is waiting for a block to send.
	Idle bool

	needs, has, given spans.Set
	undealt           spans.Set // its needs, less what is taken
	// unpassed lists what it was given and has yet to pass on, oldest first.
	unpassed []deal
	// It was last given a block at lastAt, that long after the one before.
	lastAt, interval time.Duration
}

// Undealt returns the blocks that the taker needs and none has. The caller must not keep them.
func (t *Taker) Undealt() spans.Set { return t.undealt }

// Report takes a taker's word of which blocks it needs, and which it has from
// elsewhere or has passed on. The first report adds it to the takers.
// Report says whether Undealt or Reserve may have changed by that.
func (d *Dealer) Report(t *Taker, needs, has spans.Set) (changed bool) {
	if !slices.Contains(d.takers, t) {
		d.takers = append(d.takers, t)
	}
	changed = len(has.Minus(d.taken)) > 0
	lost := t.has.Minus(has)
	t.needs, t.has = needs, has
	t.unpassed = slices.DeleteFunc(t.unpassed, func(given deal) bool { return has.Has(given.block) })
	if t.given = t.given.Minus(has); len(lost) > 0 {
		d.recount()
	} else if changed {
		d.taken = d.taken.Union(has)
		d.findUndealt()
	} else {
		t.undealt = needs.Minus(d.taken)
	}
	return changed || len(lost) > 0
}

// Remove drops a taker. What only it had is dealt again.
func (d *Dealer) Remove(t *Taker) {
	d.takers = slices.DeleteFunc(d.takers, func(other *Taker) bool { return other == t })
	t.needs, t.undealt = nil, nil
	d.recount()
}

func (d *Dealer) recount() {
	d.taken = nil
	for _, t := range d.takers {
		d.taken = d.taken.Union(t.has).Union(t.given)
	}
	d.findUndealt()
}

func (d *Dealer) findUndealt() {
	for _, t := range d.takers {
		t.undealt = t.needs.Minus(d.taken)
	}
}

// Undealt returns the blocks that some taker needs and none has.
func (d *Dealer) Undealt() spans.Set { return d.needs().Minus(d.taken) }

// Awaits reports whether the block is one of Undealt.
func (d *Dealer) Awaits(block int64) bool {
	return !d.taken.Has(block) && slices.ContainsFunc(d.takers, func(t *Taker) bool { return t.needs.Has(block) })
}

func (d *Dealer) needs() (needs spans.Set) {
	for _, t := range d.takers {
		needs = needs.Union(t.needs)
	}
	return needs
}

// Reserve returns the needed blocks that the dealer leaves to takers which hold them already.
func (d *Dealer) Reserve() spans.Set {
	held := d.taken.Minus(d.dealt)
	if len(held) == 0 {
		return nil
	}
	return held.Intersect(d.needs())
}

// Choices returns the blocks that the taker may be dealt now. If there are none
// only because it is not the taker's turn, later is set. The caller must not keep them.
func (d *Dealer) Choices(t *Taker, now time.Duration) (blocks spans.Set, later bool) {
	blocks = t.undealt
	if len(blocks) == 0 {
		return nil, false
	}
	if len(d.takers) < d.Expected && now < d.Until && d.dealt.Count() >= earlyBlocks {
		return nil, true
	}
	own := t.wait(now)
	// Turns are for sharing a full uplink, and must not leave it idle.
	if own > turnSlack && 2*d.sent.perSecond(now) > d.best && slices.ContainsFunc(d.takers, func(other *Taker) bool {
		return (other.isTaking(now) || other.Idle && other.needs.Has(blocks[0].Lo)) && own > other.wait(now)*5/4+turnSlack
	}) {
		return nil, true
	}
	return blocks, false
}

// isTaking is false for a taker whose edge is stuck, or busy with repeats. Nobody waits for that one.
func (t *Taker) isTaking(now time.Duration) bool {
	return len(t.unpassed) > 0 && now-t.lastAt < turnSlack+min(2*t.interval, repeatAfter/4)
}

// wait is how long the taker has typically had the blocks that it has yet to pass on.
func (t *Taker) wait(now time.Duration) time.Duration {
	if len(t.unpassed) == 0 {
		return 0
	}
	return now - t.unpassed[len(t.unpassed)/3].at
}

// Send notes that the block goes to the taker, which deals it if nobody has it.
// It reports whether Offered starts growing by that.
func (d *Dealer) Send(t *Taker, block int64, now time.Duration) (first bool) {
	const forgetAfter = 30 * time.Second
	d.best *= math.Exp(-(now - d.sent.at).Seconds() / forgetAfter.Seconds())
	d.sent.count(now)
	if d.best = max(d.best, d.sent.perSecond(now)); !d.Awaits(block) {
		return false
	}
	given := deal{block, now}
	t.lastAt, t.interval = now, now-t.lastAt
	t.unpassed, d.recent = append(t.unpassed, given), append(d.recent, given)
	transit := time.Duration(float64(inTransit*len(d.takers)) / d.sent.perSecond(now) * float64(time.Second))
	d.restAt = now + min(transit, longestTransit)
	for _, set := range []*spans.Set{&t.given, &d.taken, &d.dealt} {
		set.Add(block, block+1)
	}
	for _, other := range d.takers {
		other.undealt.Remove(block, block+1)
	}
	return len(d.recent) == 1
}

// Offered returns the blocks that anyone may ask the dealer for, given those that
// it has at hand. While growing is set, time alone may add to them.
func (d *Dealer) Offered(atHand spans.Set, now time.Duration) (blocks spans.Set, growing bool) {
	resting := false
	if len(d.recent) > 0 && now > d.restAt+restAfter {
		_, more := d.Undealt().FirstShared(atHand)
		resting = !more
	}
	lag := maxLag
	if d.Window > 0 {
		lag = d.Window * 3 / 4
	}
	aged := 0
	for _, oldest := range d.recent {
		if left := len(d.recent) - aged; !resting && left <= lag && (left <= minLag || now-oldest.at < repeatAfter) {
			break
		}
		d.offered.Add(oldest.block, oldest.block+1)
		aged++
	}
	if aged > 0 {
		// Others may now get those here, so they no longer tell how well a taker passes on.
		last := d.recent[aged-1].at
		for _, t := range d.takers {
			t.unpassed = slices.DeleteFunc(t.unpassed, func(given deal) bool { return given.at <= last })
		}
		d.recent = d.recent[aged:]
	}
	return d.offered.Intersect(atHand), len(d.recent) > 0
}
