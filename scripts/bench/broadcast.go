//go:build linux

package main

import (
	"context"
	"slices"

	"github.com/treecast/treecast/test/lab"
)

// evenLinks is a broadcast in which nothing goes wrong.
type evenLinks struct {
	nodes int
	rate  lab.Rate
	size  int64
	goal  float64
}

var (
	eightNodes = evenLinks{8, 200 * lab.Mbit, 128 * mib, 1.08}
	manyNodes  = evenLinks{29, 50 * lab.Mbit, 64 * mib, 1.08}
)

func (e evenLinks) course() course { return flat(e.nodes, e.rate, oneFile(e.size)) }

func (e evenLinks) treecast(ctx context.Context, t *trial) error {
	return t.on(ctx, e.course(), func(b *bed) error {
		if err := b.serve(ctx, b.nodes); err != nil {
			return err
		}
		if err := b.reportCopies(ctx, b.sendAll(), atMost(e.goal)); err != nil {
			return err
		}
		_, sent, err := b.traffic(append([]*lab.Host{b.src}, b.nodes...)...)
		if err != nil {
			return err
		}
		t.report("most that a host uploads", "datasets", slices.Max(sent), atMost(1.15))
		return b.reportMemory("largest relay", 128, b.nodes...)
	})
}

func (e evenLinks) peers(ctx context.Context, t *trial) error {
	return t.inCopies(ctx, e.course(), copies("time", target{}), rules{}, gridFTP, gridFTPChain, libtorrent, udpcast, bareChain)
}

func tiny(ctx context.Context, t *trial) error {
	o, err := t.race(ctx, flat(8, 1000*lab.Mbit, oneFile(kib)), treecast(), rules{})
	if err == nil {
		t.report("time", "ms", o.elapsed.Seconds()*1000, under(100))
	}
	return err
}

func twoHundredRelays(ctx context.Context, t *trial) error {
	return t.on(ctx, flat(200, 10*lab.Mbit, oneFile(4*mib)), func(b *bed) error {
		if err := b.serve(ctx, b.nodes); err != nil {
			return err
		}
		if err := b.reportCopies(ctx, b.sendAll(), target{}); err != nil {
			return err
		}
		t.report("true copies", "", float64(len(b.nodes)), atLeast(200))
		return nil
	})
}
