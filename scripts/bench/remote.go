//go:build linux

package main

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/treecast/treecast/test/lab"
)

func thirdParty(ctx context.Context, t *trial) error {
	c := eightNodes.course()
	local, err := t.race(ctx, c, treecast(), rules{})
	if err != nil {
		return err
	}
	c.Hosts = append(c.Hosts, lab.On("origin", lab.Link("lan", c.rate)))
	return t.on(ctx, c, func(b *bed) error {
		err := errors.Join(b.serve(ctx, b.nodes), b.serveBare(ctx, []*lab.Host{b.Host("origin")}, "--root", filepath.Dir(b.data.path)))
		if err != nil {
			return err
		}
		o, err := b.time(ctx, b.send("--from", "origin:"+b.data.path, b.hostList()+":"), rules{})
		if err != nil {
			return err
		}
		t.report("time, over that from a local source", "times", o.in(local.elapsed).Value, atMost(1.05))
		client, err := b.src.Traffic()
		t.report("received by the client", "KiB", float64(client.Received)/kib, under(1024))
		return err
	})
}

func striped(ctx context.Context, t *trial) error {
	c := flat(4, 100*lab.Mbit, oneFile(192*mib))
	c.Hosts = append(c.Hosts, lab.Numbered("origin", 4, lab.Link("lan", c.rate))...)
	one, err := t.oneCopy(ctx, c)
	if err != nil {
		return err
	}
	return t.on(ctx, c, func(b *bed) error {
		// The writers share the first one's root, which is where the copy is checked.
		writers, all := b.nodes, b.hostList()
		b.nodes = writers[:1]
		err := errors.Join(b.serveBare(ctx, writers, "--root", writers[0].Root),
			b.serveBare(ctx, b.Numbered("origin"), "--root", filepath.Dir(b.data.path)))
		if err != nil {
			return err
		}
		o, err := b.time(ctx, b.send("--striped", "--from", "origin[1-4]:"+b.data.path, all+":"), rules{})
		if err == nil {
			t.report("speed, over that of one link", "times", 1/o.in(one).Value, atLeast(3.4))
		}
		return err
	})
}

func overSSH(ctx context.Context, t *trial) error {
	c := flat(8, 200*lab.Mbit, oneFile(256*mib))
	one, err := t.oneCopy(ctx, c)
	if err != nil {
		return err
	}
	return t.on(ctx, c, func(b *bed) error {
		config, err := b.ServeSSH(ctx, b.nodes)
		if err != nil {
			return err
		}
		send := func(path string) launch {
			argv := []string{t.binary, "send", "--ssh", "--ssh-command", "ssh -F " + config, path}
			for _, node := range b.nodes {
				argv = append(argv, node.Name+":"+node.Root+"/")
			}
			return command(b.src, argv...)
		}
		// A first small send leaves the program on every host.
		if _, err := finish(ctx, send(config)); err != nil {
			return err
		}
		logIn, err := finish(ctx, b.toEach(func(node *lab.Host) []string { return []string{"ssh", "-F", config, node.Name, "true"} }))
		if err != nil {
			return err
		}
		o, err := b.time(ctx, send(b.data.path), rules{})
		if err != nil {
			return err
		}
		t.record(copies("time", target{}), treecastName, o.in(one))
		t.report("time less ssh's log-in", "copies", float64(o.elapsed-logIn)/float64(one), atMost(1.15))
		return nil
	})
}

func overSSHPeers(ctx context.Context, t *trial) error {
	return t.inCopies(ctx, flat(8, 200*lab.Mbit, oneFile(32*mib)), copies("time", target{}), rules{}, scp.noting("32 MiB"))
}

// finish times commands that leave no copy to compare.
func finish(ctx context.Context, start launch) (time.Duration, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, hangLimit, errTooSlow)
	defer cancel()
	began := time.Now()
	commands, err := start()
	if err != nil {
		return 0, err
	}
	for _, command := range commands {
		err = errors.Join(err, command.Wait(ctx))
	}
	return time.Since(began), err
}
