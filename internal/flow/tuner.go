package flow

import (
	"runtime"
	"time"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/tune"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// guessedRate is the link that the first guess is made for: 1 Gbit/s.
	guessedRate = 125e6
	// Below nearby, one stream recovers from loss too fast for more to help.
	nearby = 2 * time.Millisecond
	// oneCore is about what one stream's decrypting and hashing can carry, in bytes
	// a second, and oneCorePacked with unpacking too.
	oneCore, oneCorePacked = 600e6, 100e6
)

// tuner chooses how many streams an edge uses, from its own traffic.
type tuner struct {
	*attempt
	controller *tune.Controller
}

func newTuner(a *attempt, first *transport.Conn) *tuner {
	tuning := a.flow.Open.Tuning
	t := &tuner{attempt: a}
	streams := tuning.Streams
	if a.queuePair != nil {
		streams = 1
	} else if streams == 0 {
		streams = 1 // where several suppliers share the work
		if a.Supply == wire.Exact {
			streams = firstGuess(a.flow, a.Name, first.Stats().RTT)
		}
		t.controller = tune.NewController(streams)
	}
	a.wantStreams(streams)
	return t
}

func firstGuess(f *Flow, peer string, rtt time.Duration) int {
	// The round trip tells whether the name still means the link remembered.
	link, known := f.Host.Links.Recall(f.Host.Name, peer)
	streams := link.Streams
	if !known || rtt > 2*link.RTT+nearby || link.RTT > 2*rtt+nearby {
		window := f.Host.Kernel.Window()
		if buffer := f.Open.Tuning.Buffer; buffer > 0 {
			window = buffer
		}
		streams = tune.FirstGuess(guessedRate, rtt, window)
	}
	// A stream with only a few blocks to carry costs more than it gains.
	return int(max(1, min(int64(streams), f.Header.Blocks()/int64(4*len(f.branches)))))
}

// reading is the edge's counters at one moment.
type reading struct {
	at        time.Time
	bytes     int64
	held      time.Duration
	lost      uint64
	throttled time.Duration
}

func (t *tuner) read() reading {
	r := reading{at: time.Now(), bytes: t.bytes.Load(), held: t.held.read()}
	for _, conn := range t.connections() {
		stats := conn.Stats()
		r.lost += stats.Lost
		r.throttled += stats.Throttled
	}
	return r
}

func (t *tuner) run() error {
	if t.controller == nil {
		return nil
	}
	path := t.first.Stats()
	defer func() {
		if streams, rate := t.controller.Best(); t.Supply == wire.Exact { // or the rate is only a share of the link's
			t.flow.Host.Links.Remember(t.flow.Host.Name, t.Name, tune.Link{Streams: streams, Rate: rate, RTT: path.RTT})
		}
	}()
	// After a change, new streams must connect and find their pace.
	for settling := 2; t.ctx.Err() == nil; settling-- {
		before := t.read()
		wake.After(t.ctx, max(250*time.Millisecond, 6*path.RTT))
		if settling > 0 || t.ctx.Err() != nil {
			continue
		}
		path = t.first.Stats()
		streams := int(t.streams.Load())
		if next := t.controller.Observe(t.sample(before, t.read(), path, streams)); next != streams {
			t.wantStreams(next)
			settling = 2
		}
	}
	return nil
}

func (t *tuner) sample(before, after reading, path transport.Stats, streams int) tune.Sample {
	interval := after.at.Sub(before.at)
	rate := float64(after.bytes-before.bytes) / interval.Seconds()
	// BBR does not slow down for loss.
	byLoss := path.RTT >= nearby && path.Congestion != "bbr" && after.lost > 0
	// quic-go does not tell when its window is the limit.
	byWindow := path.RTT >= nearby && (path.QUIC || after.throttled-before.throttled > interval*time.Duration(streams)/10)
	perStream := oneCore
	if t.flow.Open.Tuning.Compress {
		perStream = oneCorePacked
	}
	byCore := rate > perStream*float64(streams) && runtime.GOMAXPROCS(0) >= 4*(streams+1)
	return tune.Sample{
		Rate:      rate,
		Saturated: after.held-before.held > interval/2,
		Limited:   byLoss || byWindow || byCore,
		Yielding:  byLoss,
	}
}
