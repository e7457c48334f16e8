//go:build linux

package main

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/treecast/treecast/test/lab"
)

func senderStores(ctx context.Context, t *trial) error {
	u := evenNetwork
	return t.on(ctx, u.course, func(b *bed) error {
		list := "src," + b.hostList() + ":"
		b.nodes = append(b.nodes, b.src)
		if err := b.serve(ctx, b.nodes); err != nil {
			return err
		}
		o, err := b.time(ctx, b.send(b.data.path, list), rules{})
		if err == nil {
			t.record(ofBound("time", atMost(1.2)), treecastName, o.in(u.boundTime()))
		}
		return err
	})
}

// lateNode sends to four nodes, of which three hold the dataset already.
func lateNode(ctx context.Context, t *trial) error {
	return t.on(ctx, flat(4, 200*lab.Mbit, oneFile(96*mib)), func(b *bed) error {
		if err := b.serve(ctx, b.nodes); err != nil {
			return err
		}
		if _, err := finish(ctx, b.send(b.data.path, "n[1-3]:")); err != nil {
			return err
		}
		sent, err := b.percentSent(ctx, b.sendAll())
		t.report("sent by the source", "% of the dataset", sent, under(10))
		return err
	})
}

func severalSources(ctx context.Context, t *trial) error {
	c := flat(1, 100*lab.Mbit, oneFile(192*mib))
	c.Hosts = append(c.Hosts, lab.Numbered("origin", 4, lab.Link("lan", c.rate))...)
	oneLink := uneven{course: c}.boundTime()
	c.port("n1").Down = 400 * lab.Mbit
	return t.on(ctx, c, func(b *bed) error {
		if err := errors.Join(b.serve(ctx, b.nodes), b.serveBare(ctx, b.Numbered("origin"), "--root", filepath.Dir(b.data.path))); err != nil {
			return err
		}
		o, err := b.time(ctx, b.send("--from", "origin[1-4]:"+b.data.path, "n1:"), rules{})
		if err == nil {
			t.report("speed, over that of one link", "times", 1/o.in(oneLink).Value, atLeast(3))
		}
		return err
	})
}
