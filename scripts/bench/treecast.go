//go:build linux

package main

import (
	"context"
	"slices"

	"github.com/treecast/treecast/test/lab"
)

const treecastName = "treecast"

// treecast starts a node on every destination and sends to them all.
func treecast(flags ...string) tool {
	return tool{treecastName, func(ctx context.Context, b *bed) (launch, error) {
		if err := b.serve(ctx, b.nodes); err != nil {
			return nil, err
		}
		return b.sendAll(flags...), nil
	}}
}

func (b *bed) makeCluster(ctx context.Context) (err error) {
	if b.cluster == nil {
		b.cluster, err = b.NewCluster(ctx, b.trial.binary)
	}
	return err
}

// serve starts nodes that store under their hosts' roots.
func (b *bed) serve(ctx context.Context, hosts []*lab.Host, flags ...string) error {
	if err := b.makeCluster(ctx); err != nil {
		return err
	}
	started, err := b.cluster.Serve(ctx, hosts, flags...)
	b.keep(hosts, started)
	return err
}

// serveBare starts nodes with no root but those in flags.
func (b *bed) serveBare(ctx context.Context, hosts []*lab.Host, flags ...string) error {
	if err := b.makeCluster(ctx); err != nil {
		return err
	}
	started, err := b.cluster.ServeBare(ctx, hosts, flags...)
	b.keep(hosts, started)
	return err
}

func (b *bed) keep(hosts []*lab.Host, daemons []*lab.Process) {
	for i, daemon := range daemons {
		b.daemons[hosts[i]] = daemon
	}
}

// send launches "treecast send" on the source.
func (b *bed) send(args ...string) launch {
	return command(b.src, b.cluster.Command("send", args...)...)
}

// sendAll launches a send of the dataset to the root of every node.
func (b *bed) sendAll(flags ...string) launch {
	return b.send(slices.Concat(flags, []string{b.data.path, b.hostList() + ":"})...)
}

func command(host *lab.Host, argv ...string) launch {
	return func() ([]*lab.Process, error) {
		p, err := host.Start(argv...)
		return []*lab.Process{p}, err
	}
}

// peakMiB returns the most memory that any of the hosts' nodes has had resident.
func (b *bed) peakMiB(hosts ...*lab.Host) (float64, error) {
	var peak int64
	for _, host := range hosts {
		usage, err := b.daemons[host].Usage()
		if err != nil {
			return 0, err
		}
		peak = max(peak, usage.PeakResident)
	}
	return float64(peak) / mib, nil
}

func (b *bed) reportMemory(name string, limitMiB float64, hosts ...*lab.Host) error {
	peak, err := b.peakMiB(hosts...)
	b.trial.report(name, "MiB", peak, under(limitMiB))
	return err
}

// reportCopies times a launch and records it in copies' time.
func (b *bed) reportCopies(ctx context.Context, start launch, goal target) error {
	one, err := b.trial.oneCopy(ctx, b.course)
	if err != nil {
		return err
	}
	o, err := b.time(ctx, start, rules{})
	if err == nil {
		b.trial.record(copies("time", goal), treecastName, o.in(one))
	}
	return err
}
