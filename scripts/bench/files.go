//go:build linux

package main

import (
	"context"
	"errors"
	"time"

	"github.com/treecast/treecast/test/lab"
)

func smallFilesCourse(dir string) course {
	c := flat(4, 100*lab.Mbit, content{size: 4 * kib, files: 20_000})
	c.Dir = dir
	return c
}

func smallFiles(ctx context.Context, t *trial) error {
	if err := t.inCopies(ctx, smallFilesCourse(t.memory), copies("time to tmpfs", atMost(1.3)), rules{}, treecast()); err != nil {
		return err
	}
	return t.inCopies(ctx, smallFilesCourse(t.disk), copies("time to disk", atMost(1.3)), rules{}, treecast())
}

func smallFilesPeers(ctx context.Context, t *trial) error {
	places := map[string]string{"time to tmpfs": t.memory, "time to disk": t.disk}
	return together(ctx, []string{"time to tmpfs", "time to disk"}, func(ctx context.Context, name string) error {
		return t.inCopies(ctx, smallFilesCourse(places[name]), copies(name, target{}), rules{}, rsync)
	})
}

// again runs a tool once, and hands f the launch that runs it again.
func (t *trial) again(ctx context.Context, c course, tool tool, f func(*bed, launch) error) error {
	return t.on(ctx, c, func(b *bed) error {
		start, err := tool.prepare(ctx, b)
		if err != nil {
			return err
		}
		if _, err := b.time(ctx, start, rules{}); err != nil {
			return err
		}
		return f(b, start)
	})
}

func update(ctx context.Context, t *trial) error { return updateWith(ctx, t, treecast(), atMost(3)) }

func updatePeers(ctx context.Context, t *trial) error { return updateWith(ctx, t, rsync, target{}) }

func updateWith(ctx context.Context, t *trial, tool tool, goal target) error {
	return t.again(ctx, flat(4, 0, oneFile(256*mib)), tool, func(b *bed, start launch) error {
		if err := b.data.overwrite(0.002); err != nil {
			return err
		}
		sent, err := b.percentSent(ctx, start)
		t.record(figure{Name: "sent by the source", Unit: "% of the dataset", Target: goal}, tool.name, sample{Value: sent})
		return err
	})
}

func unchanged(ctx context.Context, t *trial) error {
	return unchangedWith(ctx, t, treecast(), noMoreThan(rsync))
}

func unchangedPeers(ctx context.Context, t *trial) error {
	return unchangedWith(ctx, t, rsync, target{})
}

func unchangedWith(ctx context.Context, t *trial, tool tool, goal target) error {
	return t.again(ctx, flat(4, 1000*lab.Mbit, tinyFiles(100_000)), tool, func(b *bed, start launch) error {
		o, err := b.time(ctx, start, rules{})
		t.record(figure{Name: "time", Unit: "s", Target: goal}, tool.name, o.in(time.Second))
		return err
	})
}

func tinyFiles(count int) content { return content{size: 100, files: count, emptyRun: 7} }

// million takes the smaller tree's time on both sides of the larger's, since a
// shared machine's speed drifts more within a minute than one short run can show.
func million(ctx context.Context, t *trial) error {
	const many, few = 1_000_000, 100_000
	var whole outcome
	var tenths []time.Duration
	memory := map[int]float64{}
	for _, files := range []int{few, few, many, few, few} {
		err := t.on(ctx, flat(1, 0, content{size: 4 * kib, files: files}), func(b *bed) error {
			o, err := b.sendWithFewDescriptors(ctx)
			if err != nil {
				return err
			}
			client, clientErr := o.commands[0].Usage()
			relay, err := b.peakMiB(b.nodes...)
			memory[files] = float64(client.PeakResident)/mib + relay
			if files == few {
				tenths = append(tenths, o.elapsed)
			} else {
				whole = o
				t.report("time", "s", whole.elapsed.Seconds(), target{})
				t.report("the client's memory", "MiB", float64(client.PeakResident)/mib, under(512))
				t.report("the node's memory", "MiB", relay, under(512))
			}
			return errors.Join(clientErr, err)
		})
		if err != nil {
			return err
		}
	}
	var mean time.Duration
	for _, tenth := range tenths {
		mean += tenth / time.Duration(len(tenths))
	}
	t.report("time over that of 100,000 (about ten)", "times", whole.in(mean).Value, atMost(11))
	t.report("memory of both, over that of 100,000", "times", memory[many]/memory[few], atMost(10))
	return nil
}

func (b *bed) sendWithFewDescriptors(ctx context.Context) (outcome, error) {
	if err := b.makeCluster(ctx); err != nil {
		return outcome{}, err
	}
	b.cluster.Wrapper = []string{"prlimit", "--nofile=1024:1024"}
	return b.race(ctx, treecast(), rules{})
}
