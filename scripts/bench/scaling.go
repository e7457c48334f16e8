//go:build linux

package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/treecast/treecast/test/lab"
)

var scalingCounts = []int{1, 4, 8, 16, 29}

const serialName = "serial copies"

func scalingCourse(nodes int) course { return flat(nodes, 50*lab.Mbit, oneFile(16*mib)) }

func (t *trial) recordScaling(tool string, nodes int, o outcome) {
	t.record(figure{Name: "time", Unit: "s", Destinations: nodes}, tool, o.in(time.Second))
}

func (t *trial) scale(ctx context.Context, tools ...tool) error {
	for _, tool := range tools {
		for _, nodes := range scalingCounts {
			if err := t.scaleTo(ctx, tool, nodes); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *trial) scaleTo(ctx context.Context, tool tool, nodes int) error {
	return t.on(ctx, scalingCourse(nodes), func(b *bed) error {
		start, err := tool.prepare(ctx, b)
		if err != nil {
			return fmt.Errorf("%s: %w", tool.name, err)
		}
		o, err := b.time(ctx, start, rules{})
		if err != nil {
			return fmt.Errorf("%s to %d nodes: %w", tool.name, nodes, err)
		}
		t.recordScaling(tool.name, nodes, o)
		return nil
	})
}

func scaling(ctx context.Context, t *trial) error {
	tools := []tool{treecast()}
	for _, fanout := range []string{"1", "2", "4"} {
		single := treecast("--trees", "1", "--fanout", fanout)
		single.name = "treecast, one tree of fan-out " + fanout
		tools = append(tools, single)
	}
	return t.scale(ctx, tools...)
}

func scalingPeers(ctx context.Context, t *trial) error {
	if err := t.scale(ctx, gridFTP, gridFTPChain, libtorrent, udpcast, bareChain); err != nil {
		return err
	}
	// The rest take a copy's time for each node but fill only one link, so they
	// run in five lanes of 29 copies each.
	lanes := []func(context.Context) error{t.serialCopies}
	for _, peer := range []tool{rsync, scp} {
		last := len(scalingCounts) - 1
		for _, round := range [][]int{scalingCounts[:last], scalingCounts[last:]} {
			lanes = append(lanes, func(ctx context.Context) error {
				for _, nodes := range slices.Backward(round) {
					if err := t.scaleTo(ctx, peer, nodes); err != nil {
						return err
					}
				}
				return nil
			})
		}
	}
	return together(ctx, lanes, func(ctx context.Context, lane func(context.Context) error) error { return lane(ctx) })
}

// serialCopies copies to one node after another, and reads the clock at each count.
func (t *trial) serialCopies(ctx context.Context) error {
	return t.on(ctx, scalingCourse(slices.Max(scalingCounts)), func(b *bed) error {
		start := time.Now()
		for i, node := range b.nodes {
			if err := (tcpCopy{streams: 1}).run(ctx, b, node); err != nil {
				return err
			}
			if slices.Contains(scalingCounts, i+1) {
				t.recordScaling(serialName, i+1, outcome{elapsed: time.Since(start)})
			}
		}
		return b.compare(ctx, b.nodes)
	})
}
