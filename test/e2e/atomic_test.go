package e2e

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/treecast/treecast"
)

var atomically = treecast.Options{Atomic: true, Delete: true}

// versionsIn reads the shards through one opening of the folder.
func versionsIn(folder string, shards int) (map[string]bool, error) {
	root, err := os.OpenRoot(folder)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	versions := map[string]bool{}
	for i := range shards {
		// An old folder loses its names once it has been replaced.
		if data, err := root.ReadFile(fmt.Sprintf("part%d/shard%d", i%4, i)); err == nil {
			versions[string(data)] = true
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return versions, nil
}

func TestAtomicNeverShowsAMix(t *testing.T) {
	t.Parallel()
	const shards = 40
	c := newCluster(t)
	n, dir := c.node("n"), c.model()
	publish := func(version int) *treecast.Report {
		for i := range shards {
			put(fmt.Sprintf("%s/part%d/shard%d", dir, i%4, i), make([]byte, version))
		}
		// Both spellings mean the same folder.
		if version%2 == 0 {
			return c.send(dir+"/", []string{n.at("m/")}, atomically)
		}
		return c.send(dir, []string{n.at("")}, atomically)
	}
	publish(1)
	weights := inode(n.path("m/weights"))

	reading, stop := context.WithCancel(c.ctx)
	var reader sync.WaitGroup
	defer reader.Wait()
	defer stop()
	reader.Go(func() {
		for reading.Err() == nil {
			if versions, err := versionsIn(n.path("m"), shards); err != nil || len(versions) > 1 {
				t.Errorf("a reader saw %d versions at once, and %v", len(versions), err)
				return
			}
		}
	})
	for version := 2; version <= 5; version++ {
		if report := publish(version); report.Sent > mib || report.Destinations[0].Written != shards {
			t.Errorf("sent %d bytes and wrote %d files", report.Sent, report.Destinations[0].Written)
		}
		c.arrived(dir, n)
	}
	folder := inode(n.path("m"))
	c.send(dir, []string{n.at("")}, atomically)
	check(os.Chtimes(dir+"/weights", time.Time{}, time.Unix(1e9, 0)))
	c.send(dir, []string{n.at("")}, atomically)
	c.arrived(dir, n)
	if inode(n.path("m/weights")) != weights || inode(n.path("m")) != folder {
		t.Error("a file or a folder was replaced, though its content was the same")
	}
}

func TestAtomicKeepsWhatIsNotItsToDelete(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n, dir := c.node("n"), c.model()
	c.send(dir, []string{n.at("")}, treecast.Options{})
	put(n.path("m/cache/early"), []byte("early"))
	check(os.Chmod(n.path("m/cache"), 0o510))
	cache, held := snapshot(n.path("m/cache")), must(os.Open(n.path("m/sub/b")))
	defer held.Close()

	check(os.Chmod(dir+"/sub/b", 0o600))
	c.file("m/weights", 2*mib)
	o := at(2*mib, 0.2, func() { put(n.path("m/late"), []byte("late")) })
	o.Atomic = true
	c.send(dir, []string{n.at("")}, o)
	c.holds(n.path("m/late"), []byte("late"))
	if now := snapshot(n.path("m/cache")); !maps.Equal(cache, now) {
		t.Errorf("a folder that the source lacks was %v, and is %v", cache, now)
	}
	if must(held.Stat()).Mode() == 0o600 {
		t.Error("a file of the old dataset was given the new one's mode")
	}
	c.send(dir, []string{n.at("")}, atomically)
	c.arrived(dir, n)
}

func TestAtomicFailsWholeAndResumes(t *testing.T) {
	t.Parallel()
	const size = 4 * mib
	c := newCluster(t)
	n, dir := c.node("n"), c.model()
	c.send(dir, []string{n.at("")}, atomically)
	old := snapshot(n.path("m"))
	c.file("m/more", size)
	c.file("m/sub/b", 99)

	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	o := at(size, 0.75+0.5, cancel) // the weights count as held
	o.Atomic = true
	_, err := c.client.Send(ctx, treecast.FromPaths(dir), []string{n.at("")}, o)
	c.fails(err, context.Canceled)
	n.awaitLog("transfer", "failed")

	check(os.Symlink("/no/such/file", dir+"/dangling"))
	report, err := c.try(dir, []string{n.at("")}, treecast.Options{Atomic: true, CopyUnsafeLinks: true})
	c.fails(err, treecast.ErrConflict, "left m as it was")
	if now := snapshot(n.path("m")); !maps.Equal(old, now) || report.Sent > size*3/4 {
		t.Errorf("it sent %d bytes, and the folder went from %v to %v", report.Sent, old, now)
	}
	check(os.Remove(dir + "/dangling"))
	c.send(dir, []string{n.at("")}, atomically)
	c.arrived(dir, n)
}

func TestAtomicNeverReplacesARoot(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n := c.node("n", func(n *node) { n.config.Roots = append(n.config.Roots, filepath.Dir(put(n.path("m/root/f"), nil))) })
	dir, before := c.model(), snapshot(n.root)
	for _, from := range []string{dir, dir + "/"} {
		_, err := c.try(from, []string{n.at("")}, atomically)
		c.fails(err, treecast.ErrDenied, "is or holds a root")
	}
	if !maps.Equal(before, snapshot(n.root)) {
		t.Error("a refusal changed something")
	}
}
