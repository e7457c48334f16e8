//go:build linux

package main

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/treecast/treecast/test/lab"
)

var otherSeven = copies("time of the other seven", target{})

func cutBusiest(ctx context.Context, b *bed, commands []*lab.Process) (*lab.Host, error) {
	if err := b.awaitShare(ctx, 0.4, commands); err != nil {
		return nil, err
	}
	victim, err := b.busiest()
	if err != nil {
		return nil, err
	}
	return victim, victim.CutPower(ctx)
}

func powerCut(ctx context.Context, t *trial) error {
	return withPowerCut(ctx, t, eightNodes.course(), atMost(1.1))
}

// powerCutSlowly has few blocks a second, so that every wait for a supplier is stretched.
func powerCutSlowly(ctx context.Context, t *trial) error {
	return withPowerCut(ctx, t, flat(8, 20*lab.Mbit, oneFile(80*mib)), atMost(1.2), "--block-size", "256KiB")
}

func withPowerCut(ctx context.Context, t *trial, c course, goal target, flags ...string) error {
	one, err := t.oneCopy(ctx, c)
	if err != nil {
		return err
	}
	return t.on(ctx, c, func(b *bed) error {
		// A short --wait only spares the half minute before the lost node's verdict.
		o, err := b.race(ctx, treecast(append(flags, "--wait", "8s")...), rules{fault: cutBusiest, limit: time.Minute})
		if err != nil {
			return err
		}
		t.record(copies(otherSeven.Name, goal), treecastName, o.in(one))

		ending, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		_ = o.commands[0].Wait(ending) // It is meant to fail, and its code is the figure.
		t.report("exit code", "", float64(o.commands[0].ExitCode()), exactly(3))
		return nil
	})
}

func powerCutPeers(ctx context.Context, t *trial) error {
	c, r := eightNodes.course(), rules{fault: cutBusiest, limit: 25 * time.Second}
	if err := t.inCopies(ctx, c, otherSeven, r, libtorrent); err != nil {
		return err
	}
	return together(ctx, []tool{gridFTP, bareChain, udpcast}, func(ctx context.Context, peer tool) error {
		return t.inCopies(ctx, c, otherSeven, r, peer)
	})
}

// slowRelay has children in treecast's tree, in GridFTP's and in a chain.
const slowRelay = "n2"

func withSlowUplink(relay string, size int64) course {
	c := flat(8, 200*lab.Mbit, oneFile(size))
	c.port(relay).Up /= 10
	return c
}

func slowUplink(ctx context.Context, t *trial) error {
	return t.inCopies(ctx, withSlowUplink(slowRelay, 256*mib), copies("time", atMost(1.1)), rules{limit: time.Minute}, treecast())
}

func slowUplinkPeers(ctx context.Context, t *trial) error {
	f := copies("time", target{})
	if err := t.inCopies(ctx, withSlowUplink(slowRelay, 256*mib), f, rules{}, libtorrent, udpcast); err != nil {
		return err
	}
	// These run at the slow link's pace from start to end, whatever the size.
	return together(ctx, []tool{gridFTP, gridFTPChain, bareChain}, func(ctx context.Context, peer tool) error {
		return t.inCopies(ctx, withSlowUplink(slowRelay, 16*mib), f, rules{}, peer.noting("16 MiB"))
	})
}

func withSlowDownlink(relay string) (course, rules) {
	c := eightNodes.course()
	c.port(relay).Down /= 10
	return c, rules{limit: 20 * time.Second, fault: func(_ context.Context, b *bed, _ []*lab.Process) (*lab.Host, error) {
		return b.Host(relay), nil
	}}
}

func slowDownlink(ctx context.Context, t *trial) error {
	c, r := withSlowDownlink(slowRelay)
	return t.inCopies(ctx, c, copies(otherSeven.Name, atMost(1.1)), r, treecast())
}

func slowDownlinkPeers(ctx context.Context, t *trial) error {
	c, r := withSlowDownlink(slowRelay)
	if err := t.inCopies(ctx, c, otherSeven, r, libtorrent); err != nil {
		return err
	}
	return together(ctx, []tool{gridFTP, bareChain, udpcast}, func(ctx context.Context, peer tool) error {
		return t.inCopies(ctx, c, otherSeven, r, peer)
	})
}

func resume(ctx context.Context, t *trial) error {
	return t.on(ctx, eightNodes.course(), func(b *bed) error {
		if err := b.serve(ctx, b.nodes); err != nil {
			return err
		}
		first, err := b.sendAll()()
		if err != nil {
			return err
		}
		running, cancel := context.WithTimeoutCause(ctx, hangLimit, errTooSlow)
		defer cancel()
		if err := b.awaitShare(running, 0.6, first); err != nil {
			return err
		}
		lab.Kill(slices.AppendSeq(first, maps.Values(b.daemons))...)
		if err := b.serve(ctx, b.nodes); err != nil {
			return err
		}
		sent, err := b.percentSent(ctx, b.sendAll())
		t.report("sent by the second run", "% of the dataset", sent, atMost(55))
		return err
	})
}

// percentSent runs a transfer and returns how much of the dataset left the source.
func (b *bed) percentSent(ctx context.Context, start launch) (float64, error) {
	_, before, err := b.traffic(b.src)
	if err != nil {
		return 0, err
	}
	if _, err := b.time(ctx, start, rules{}); err != nil {
		return 0, err
	}
	_, after, err := b.traffic(b.src)
	return 100 * (sum(after) - sum(before)), err
}
