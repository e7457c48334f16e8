// Package iodepth keeps as many storage requests in flight as pay. On a network
// file system each request waits and many can wait at once; a spinning disk does
// best with one at a time, in order; work for the processor wants one for each
// core. Nothing here knows which it is: the depth follows the rate that it gives.
package iodepth

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Most is the greatest depth of one stage.
	Most = 64
	// RequestSize is the most that one read or write should carry.
	RequestSize = 1 << 20
	// worthSharing is the least backlog for which another goroutine is started.
	worthSharing = 3 * time.Millisecond
)

// Depth runs the requests of one stage of a transfer. A request may make further
// ones through the same Depth; the outer ones are then shared out first.
type Depth struct {
	ctx   context.Context
	limit *Limit
	depth atomic.Int32 // the finder's, to read without the lock

	mu      sync.Mutex
	finder  finder
	loops   []*loop // outermost first
	running int
	latency time.Duration // of a request, smoothed
	epoch   epoch
}

// loop is a supply of requests, served by its caller and by helpers.
type loop struct {
	// request returns the bytes that it moved, or false if there was nothing to do.
	request func(number int) (bytes int, ok bool, err error)
	// An open loop has no end, and left is only its last word on the backlog.
	open       bool
	next, left int
	err        error
	helpers    sync.WaitGroup
	// The helpers of an open loop rest until they are called again.
	resting int
	call    chan struct{}
}

// New returns a Depth that starts at one, under the context's Limit.
func New(ctx context.Context) *Depth {
	d := &Depth{ctx: ctx, limit: limitOf(ctx), finder: finder{depth: 1, most: Most, retries: firstRetries}}
	d.depth.Store(1)
	return d
}

// Context ends when the stage does, for the requests that can be interrupted.
func (d *Depth) Context() context.Context { return d.ctx }

// Now returns the present depth.
func (d *Depth) Now() int { return int(d.depth.Load()) }

// ExpectServer starts deep, since a trial at a server takes too long to climb from one. It
// also keeps a second request in flight, or the link would be idle between two.
func (d *Depth) ExpectServer() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.finder, d.latency = finder{depth: 16, least: 2, most: Most}, 2*worthSharing
	d.depth.Store(int32(d.finder.depth))
}

// SetCongested says whether requests slow one another down. New connections gather
// speed for a while, so the rate alone would speak for ever more of them.
func (d *Depth) SetCongested(congested bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.finder.congested = congested
}

// KeepInOrder ends the search, for storage that can only be read forward.
func (d *Depth) KeepInOrder() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.finder = finder{depth: 1, most: 1}
	d.depth.Store(1)
}

// Each starts do for 0 to n-1 in order, until one fails, and waits for them all.
func (d *Depth) Each(n int, do func(int) error) error {
	if n == 0 {
		return nil
	}
	l := &loop{left: n, request: func(i int) (int, bool, error) { return 0, true, do(i) }}
	d.mu.Lock()
	nested := len(d.loops) > 0
	d.loops = append(d.loops, l)
	if !nested {
		d.epoch = epoch{}
		d.count(1)
	}
	d.work(l, false)
	// A caller that only waits leaves its place to another.
	d.count(-1)
	d.mu.Unlock()
	l.helpers.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	if nested {
		d.count(1)
	}
	d.loops = slices.DeleteFunc(d.loops, func(other *loop) bool { return other == l })
	return l.err
}

// Serve does requests as they come, until one fails or wait does. take fills in
// a request and says how many there are, that one included; it is never called
// twice at once. wait returns when there may be more, or when its context ends.
func Serve[R any](ctx context.Context, d *Depth, wait func(context.Context), take func(*R) int, do func(*R) (bytes int, err error)) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var taking sync.Mutex
	var spare []*R
	l := &loop{open: true, call: make(chan struct{}, Most)}
	l.request = func(int) (int, bool, error) {
		taking.Lock()
		if len(spare) == 0 {
			spare = append(spare, new(R))
		}
		r, waiting := spare[len(spare)-1], 0
		if ctx.Err() == nil {
			waiting = take(r)
		}
		if waiting > 0 {
			spare = spare[:len(spare)-1]
		}
		d.setBacklog(l, waiting-1)
		taking.Unlock()
		if waiting == 0 {
			return 0, false, nil
		}
		bytes, err := do(r)
		if err != nil {
			stop(err)
		}
		taking.Lock()
		spare = append(spare, r)
		taking.Unlock()
		return bytes, true, nil
	}
	d.mu.Lock()
	d.loops = append(d.loops, l)
	for ctx.Err() == nil {
		d.count(1)
		d.work(l, false)
		d.count(-1)
		d.mu.Unlock()
		wait(ctx)
		d.mu.Lock()
	}
	d.loops = slices.DeleteFunc(d.loops, func(other *loop) bool { return other == l })
	d.mu.Unlock()
	close(l.call)
	l.helpers.Wait()
	return context.Cause(ctx)
}

func (d *Depth) setBacklog(l *loop, requests int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	l.left = max(requests, 0)
	d.addHelper()
}

// work serves the loop while it has requests. It holds the lock except during those.
func (d *Depth) work(l *loop, helper bool) {
	for (l.open || l.left > 0) && (!helper || d.running <= d.finder.depth) {
		number := l.next
		if !l.open {
			l.next, l.left = l.next+1, l.left-1
			d.addHelper()
		}
		d.mu.Unlock()
		began := time.Now()
		bytes, ok, err := l.request(number)
		took := time.Since(began)
		d.mu.Lock()
		if !ok {
			return
		}
		if err != nil && l.err == nil {
			l.err, l.left = err, 0
		}
		d.latency += (took - d.latency) / 4
		d.measure(bytes, began.Add(took))
	}
}

// backlogged returns the outermost loop that another goroutine would speed up.
func (d *Depth) backlogged() *loop {
	for _, l := range d.loops {
		if time.Duration(l.left)*d.latency > worthSharing {
			return l
		}
	}
	return nil
}

// addHelper starts one if there is room. Each that starts adds the next.
func (d *Depth) addHelper() {
	if d.running >= d.finder.depth {
		return
	}
	l := d.backlogged()
	if l == nil || !d.limit.take() {
		return
	}
	d.count(1)
	if l.open && l.resting > 0 && len(l.call) < cap(l.call) {
		l.resting--
		l.call <- struct{}{}
		return
	}
	l.helpers.Go(func() { d.help(l) })
}

func (d *Depth) help(l *loop) {
	for called := true; called; _, called = <-l.call {
		d.mu.Lock()
		d.work(l, true)
		d.count(-1)
		l.resting++
		d.mu.Unlock()
		if d.limit.give(); !l.open {
			return
		}
	}
}
