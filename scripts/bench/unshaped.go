//go:build linux

package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/treecast/treecast/test/lab"
)

func unshapedCourse() course { return flat(2, 0, oneFile(gib)) }

// unshaped takes its rivals' figures in the same run, since the cores' speed drifts.
func unshaped(ctx context.Context, t *trial) error {
	least, err := t.floorCPU(ctx)
	if err != nil {
		return err
	}
	rival, err := t.race(ctx, unshapedCourse(), gridFTP, rules{})
	if err != nil {
		return err
	}
	err = t.on(ctx, unshapedCourse(), func(b *bed) error {
		o, err := b.race(ctx, treecast(), rules{})
		if err != nil {
			return err
		}
		spent, err := cpuTime(o.commands[0], b.daemons[b.nodes[0]], b.daemons[b.nodes[1]])
		t.report("time", "s", o.elapsed.Seconds(), target{})
		t.report("time, over GridFTP's in clear text", "times", o.in(rival.elapsed).Value, target{})
		t.report("CPU of all three hosts", "s", spent.Seconds(), target{})
		t.report("CPU, over that of a bare loop with TLS and BLAKE3", "times", float64(spent)/float64(least), atMost(1.08))
		return errors.Join(err, b.reportMemory("largest relay", 128, b.nodes...))
	})
	if err != nil {
		return err
	}
	return t.on(ctx, unshapedCourse(), func(b *bed) error {
		config := filepath.Join(b.Dir, "node.toml")
		if err := errors.Join(os.WriteFile(config, []byte("allow_no_encrypt = true\n"), 0o644), b.serve(ctx, b.nodes, "--config", config)); err != nil {
			return err
		}
		o, err := b.time(ctx, b.sendAll("--no-encrypt"), rules{})
		t.report("time with --no-encrypt, over GridFTP's", "times", o.in(rival.elapsed).Value, atMost(1.1))
		return err
	})
}

// floorCPU runs scripts/bench/floor down a chain of the nodes.
func (t *trial) floorCPU(ctx context.Context) (spent time.Duration, err error) {
	program, err := t.build(ctx, "scripts/bench/floor")
	if err != nil {
		return 0, err
	}
	err = t.on(ctx, unshapedCourse(), func(b *bed) error {
		var links []*lab.Process
		next := ""
		for _, node := range slices.Backward(b.nodes) {
			addr := node.Addr().String() + ":5001"
			link, err := node.StartServer(ctx, lab.TCP, 5001, program, "-listen", addr, "-to", next, b.data.at(node))
			if err != nil {
				return err
			}
			links, next = append(links, link), addr
		}
		o, err := b.time(ctx, func() ([]*lab.Process, error) {
			first, err := b.src.Start(program, "-to", next, b.data.path)
			return append(links, first), err
		}, rules{})
		if err == nil {
			spent, err = cpuTime(o.commands...)
		}
		return err
	})
	return spent, err
}

func cpuTime(processes ...*lab.Process) (sum time.Duration, _ error) {
	for _, p := range processes {
		usage, err := p.Usage()
		if err != nil {
			return 0, err
		}
		sum += usage.CPU
	}
	return sum, nil
}

func unshapedPeers(ctx context.Context, t *trial) error {
	for _, peer := range []tool{gridFTP, bareChain} {
		o, err := t.race(ctx, unshapedCourse(), peer, rules{})
		if err != nil {
			return err
		}
		t.record(figure{Name: "time", Unit: "s"}, peer.name, o.in(time.Second))
	}
	return nil
}
