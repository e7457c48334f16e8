//go:build linux

package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/treecast/treecast/test/lab"
)

const longRate = 300 * lab.Mbit

func (t *trial) longLink(roundTrip time.Duration, loss float64, size int64) course {
	c := flat(1, longRate, oneFile(size))
	far := c.port("n1")
	far.RoundTrip, far.Loss, far.Seed = roundTrip, loss, uint64(t.run)
	return c
}

func (t *trial) lossyLink(size int64) course { return t.longLink(60*time.Millisecond, 0.001, size) }

func (t *trial) recordShare(name, tool string, size int64, elapsed time.Duration, goal target) {
	share := 100 * float64(8*size) / elapsed.Seconds() / float64(longRate)
	t.record(figure{Name: name, Unit: "% of the link", Target: goal}, tool, sample{Value: share})
}

const (
	withBBR    = "rate"
	withoutBBR = "rate without BBR"
)

func lossy(ctx context.Context, t *trial) error {
	const size = 400 * mib
	for _, variant := range []struct {
		name string
		tool tool
		goal target
	}{{withBBR, treecast(), atLeast(75)}, {withoutBBR, treecast("--congestion", "cubic"), atLeast(50)}} {
		o, err := t.race(ctx, t.lossyLink(size), variant.tool, rules{})
		if err != nil {
			return err
		}
		t.recordShare(variant.name, treecastName, size, o.elapsed, variant.goal)
	}
	return nil
}

func lossyPeers(ctx context.Context, t *trial) error {
	for _, peer := range []struct {
		figure, name string
		how          tcpCopy
		size         int64
	}{
		{withBBR, "4 plain BBR streams", tcpCopy{4, "bbr"}, 400 * mib},
		{withoutBBR, "1 plain CUBIC stream (16 MiB)", tcpCopy{1, "cubic"}, 16 * mib},
	} {
		elapsed, err := t.timeCopy(ctx, t.lossyLink(peer.size), peer.how)
		if err != nil {
			return err
		}
		t.recordShare(peer.figure, peer.name, peer.size, elapsed, target{})
	}
	return nil
}

// handChosen is what a user who knew the link might try: few streams with large
// buffers, many with small ones, and blocks on either side of the default.
var handChosen = []string{
	"--streams 1", "--streams 4", "--streams 16",
	"--streams 1 --buffer 4MiB", "--streams 4 --buffer 1MiB", "--streams 16 --buffer 256KiB",
	"--streams 4 --block-size 32KiB", "--streams 4 --block-size 1MiB",
}

func tuning(ctx context.Context, t *trial) error {
	roundTrips := []time.Duration{4 * time.Millisecond, 15 * time.Millisecond, 75 * time.Millisecond}
	return together(ctx, roundTrips, func(ctx context.Context, roundTrip time.Duration) error {
		c := t.longLink(roundTrip, 0, 400*mib)
		best := hangLimit
		for _, flags := range handChosen {
			o, err := t.race(ctx, c, treecast(strings.Fields(flags)...), rules{})
			if err != nil {
				return err
			}
			best = min(best, o.elapsed)
		}
		o, err := t.race(ctx, c, treecast(), rules{})
		if err == nil {
			t.report(fmt.Sprintf("time at %d ms, over the best chosen", roundTrip.Milliseconds()), "times", o.in(best).Value, atMost(1.05))
		}
		return err
	})
}

func farBroadcast(ctx context.Context, t *trial) error {
	c := flat(4, 200*lab.Mbit, oneFile(256*mib))
	for _, host := range c.Hosts {
		host.Ports[0].RoundTrip = 30 * time.Millisecond
	}
	tuned, err := t.timeCopy(ctx, c, tcpCopy{4, "bbr"})
	if err != nil {
		return err
	}
	o, err := t.race(ctx, c, treecast(), rules{})
	if err == nil {
		t.report("time, over a copy on 4 BBR streams", "times", o.in(tuned).Value, atMost(1.25))
	}
	return err
}
