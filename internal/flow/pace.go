package flow

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// A message costs the processors about as much as a small block does, so a
	// node sends one for each messageEvery bytes, or for each block if those are larger.
	messageEvery = 40 << 10
	// But each gap also delays the end, which no downlink at its limit can make up. So
	// a short transfer has more messages, up to one for each leastMessageEvery bytes.
	gapsInTransfer, leastMessageEvery = 256, 12 << 10
	// The bounds on the time between two messages on one edge, and that time at the start.
	minGap, maxGap, firstGap = 6 * time.Millisecond, 80 * time.Millisecond, 10 * time.Millisecond
	// A process that wakes late waits lateFactor times as long, up to busyGap.
	lateFactor, busyGap = 12, 500 * time.Millisecond
	// mostUntold bounds that wait in bytes, or blocks would leave the window before a child asks.
	mostUntold = 2 << 20
	// packetHeaders is what TLS, TCP, IP and Ethernet add to a message.
	packetHeaders = 88
)

// pace spaces news and requests, so that they stay a small part of the traffic.
type pace struct {
	mu      sync.Mutex
	edges   int // that carry them
	meter   meter
	gap     time.Duration
	longest time.Duration
	late    time.Duration // by how much this process typically oversleeps
	// ending says that few blocks are left, when every wait delays the finish.
	ending atomic.Bool
}

// messageGap returns the least time between two messages on one edge.
func (f *Flow) messageGap() time.Duration {
	p := &f.pace
	p.mu.Lock()
	defer p.mu.Unlock()
	moved, clock := max(f.received.Load(), f.forwarded.Load()), f.clock.Load()
	if moved == 0 {
		p.meter = meter{at: f.pickTime()}
	} else if rate, fresh := p.meter.read(moved, f.pickTime()); fresh {
		timeFor := func(bytes int64) time.Duration {
			return clock.Lengthen(time.Duration(min(float64(bytes)/max(rate, 1), 1) * float64(time.Second)))
		}
		bytes, most := int64(p.edges*max(messageEvery, f.Header.BlockSize)), maxGap
		if share := f.Header.Size / gapsInTransfer; !f.Header.Stream {
			bytes = min(bytes, max(share, int64(p.edges*leastMessageEvery)))
			most = max(maxGap, min(clock.Lengthen(maxGap), timeFor(share), busyGap))
		}
		p.longest, p.gap = min(timeFor(mostUntold), busyGap), min(max(timeFor(bytes), minGap), most)
	}
	gap := cmp.Or(p.gap, firstGap)
	if p.ending.Load() {
		gap /= 3
	}
	// Where the processors cannot keep up, more messages would only make that worse.
	return max(gap, min(lateFactor*p.late, cmp.Or(p.longest, busyGap)).Truncate(firstGap))
}

// awaitGap sleeps until the next multiple of the gap, so that all of a node's
// messages go out in one wake-up. It sleeps at least for the time given.
func (f *Flow) awaitGap(ctx context.Context, least time.Duration) {
	gap, now := f.messageGap(), f.now()
	due := (now + least + gap).Truncate(gap)
	if wake.After(ctx, due-now) {
		f.pace.mu.Lock()
		defer f.pace.mu.Unlock()
		f.pace.late += (min(f.now()-due, busyGap) - f.pace.late) / 32
	}
}

// meter turns a count of bytes into a rate, a few times a second.
type meter struct {
	bytes int64
	at    time.Duration
}

func (m *meter) read(bytes int64, now time.Duration) (rate float64, fresh bool) {
	if now-m.at < 150*time.Millisecond {
		return 0, false
	}
	rate = float64(bytes-m.bytes) / (now - m.at).Seconds()
	*m = meter{bytes, now}
	return rate, true
}

// signalling counts the messages that are written to a connection.
type signalling struct {
	conn *transport.Conn
	host *Host
}

func (s signalling) Write(message []byte) (int, error) {
	s.host.Signalled.Add(int64(len(message) + packetHeaders))
	return s.conn.Write(message)
}

// expect prepares for a plan's edges.
func (f *Flow) expect(edges []wire.Edge) {
	talking, takers := 0, make([]int, len(f.branches))
	for _, e := range edges {
		if e.Supply != wire.Exact {
			talking++
		}
		if e.Takes && e.Sends {
			takers[e.Tree]++
		}
	}
	f.pace.mu.Lock()
	f.pace.edges = talking
	f.pace.mu.Unlock()
	// A node that holds the data must look at every file before it can say so.
	surveyTime := time.Second + time.Duration(f.Header.Files)*20*time.Microsecond
	f.eachBranch(func(b *branch) {
		b.dealer.Expected, b.dealer.Until = takers[b.tree], cmp.Or(b.dealer.Until, f.pickTime()+surveyTime)
		if f.Source == nil && f.Open.Target == nil {
			b.dealer.Window = f.window
		}
	})
}
