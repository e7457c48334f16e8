//go:build linux

package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/test/lab"
	"github.com/treecast/treecast/test/lab/slowfs"
)

var storageScenarios = []scenario{
	{"slow-storage", "1 node, unshaped, from and to storage where each request takes 4 ms", part{25, slowStorage}, part{90, slowStoragePeers}},
	{"same-work", "1 node, unshaped, 1 GiB, beside GridFTP that encrypts and checks too", part{20, sameWork}, part{}},
	{"big-file", "1 node with 256 MiB of memory, unshaped, 2 GiB to disk", part{25, bigFile}, part{}},
}

const storageLatency = 4 * time.Millisecond

// onSlowStorage shows the folder at another path for as long as f runs. Each mount starts with nothing cached.
func (t *trial) onSlowStorage(backing string, f func(at string) error) error {
	at, err := os.MkdirTemp(t.memory, "slow")
	if err != nil {
		return err
	}
	defer os.Remove(at)
	mount, err := slowfs.New(backing, at, slowfs.Behaviour{Latency: storageLatency})
	if err != nil {
		return err
	}
	return errors.Join(f(at), mount.Close())
}

// slowWay is a bed on which either the source or the node's root lies on slow storage.
type slowWay struct {
	name   string
	source bool
}

// time returns how long the tool takes, given the paths to copy from and to.
func (w slowWay) time(ctx context.Context, t *trial, c course, prepare func(b *bed, from, to string) (launch, error)) (elapsed time.Duration, err error) {
	err = t.on(ctx, c, func(b *bed) error {
		from, to := filepath.Dir(b.data.path), b.nodes[0].Root
		slow := &to
		if w.source {
			slow = &from
		}
		return t.onSlowStorage(*slow, func(at string) error {
			*slow = at
			start, err := prepare(b, filepath.Join(from, filepath.Base(b.data.path)), to)
			if err != nil {
				return err
			}
			o, err := b.time(ctx, start, rules{})
			elapsed = o.elapsed
			return err
		})
	})
	return elapsed, err
}

var (
	oneBigFile = oneFile(256 * mib)
	manyFiles  = content{size: 4 * kib, files: 2000, perFolder: 100}
	slowWays   = []slowWay{{"from", true}, {"to", false}}
)

func slowFigure(c content, way string) string {
	if c.files > 0 {
		return "2,000 files in 20 folders " + way + " it"
	}
	return "256 MiB " + way + " it"
}

func slowStorage(ctx context.Context, t *trial) error {
	send := func(b *bed, from, to string) (launch, error) {
		err := b.serveBare(ctx, b.nodes, "--root", to)
		return b.send(from, "n1:"), err
	}
	for _, c := range []content{oneBigFile, manyFiles} {
		course := flat(1, 0, c)
		fast, err := t.race(ctx, course, treecast(), rules{})
		if err != nil {
			return err
		}
		for _, way := range slowWays {
			name := slowFigure(c, way.name)
			unit, over := fast.elapsed, ", over the time on tmpfs"
			if c.files > 0 {
				byHand, err := way.time(ctx, t, course, copyFolders)
				if err != nil {
					return err
				}
				unit, over = unit+byHand, ", over the sum of tmpfs and twenty cp -a at once"
			}
			elapsed, err := way.time(ctx, t, course, send)
			if err != nil {
				return err
			}
			t.report(name, "s", elapsed.Seconds(), target{})
			t.report(name+over, "times", float64(elapsed)/float64(unit), atMost(2))
		}
	}
	return nil
}

func slowStoragePeers(ctx context.Context, t *trial) error {
	send := func(b *bed, from, to string) (launch, error) {
		config, err := b.ServeSSH(ctx, b.nodes)
		return command(b.src, rsyncCommand(config, from, "n1:"+to+"/")...), err
	}
	for _, c := range []content{oneBigFile, manyFiles} {
		for _, way := range slowWays {
			elapsed, err := way.time(ctx, t, flat(1, 0, c), send)
			if err != nil {
				return err
			}
			t.record(figure{Name: slowFigure(c, way.name), Unit: "s"}, rsync.name, sample{Value: elapsed.Seconds()})
		}
	}
	return nil
}

func copyFolders(b *bed, from, to string) (launch, error) {
	const script = `mkdir "$2"; for folder in "$1"/*; do cp -a "$folder" "$2" & done; wait`
	return command(b.src, "bash", "-c", script, "bash", from, filepath.Join(to, filepath.Base(from))), nil
}

func bigFile(ctx context.Context, t *trial) error {
	const memory = 256 * mib
	c := flat(1, 0, oneFile(2*gib))
	toMemory, err := t.race(ctx, c, treecast(), rules{})
	if err != nil {
		return err
	}
	capped, remove, err := lab.CapMemory(memory)
	if err != nil {
		return err
	}
	defer remove()
	c.Dir = t.disk
	dd := tool{"dd", func(_ context.Context, b *bed) (launch, error) {
		unix.Sync()
		return command(b.nodes[0], append(capped, "dd", "if="+b.data.path, "of="+b.data.at(b.nodes[0]), "bs=1M", "conv=fsync")...), nil
	}}
	plain, err := t.race(ctx, c, dd, rules{})
	if err != nil {
		return err
	}
	return t.on(ctx, c, func(b *bed) error {
		if err := b.makeCluster(ctx); err != nil {
			return err
		}
		b.cluster.Wrapper = capped
		if err := b.serve(ctx, b.nodes); err != nil {
			return err
		}
		b.cluster.Wrapper = nil
		unix.Sync()
		o, err := b.time(ctx, b.sendAll(), rules{})
		t.report("time", "s", o.elapsed.Seconds(), target{})
		t.report("time, over the slower of dd with a sync and a transfer to tmpfs", "times", o.in(max(plain.elapsed, toMemory.elapsed)).Value, atMost(1.2))
		return err
	})
}
