//go:build linux && lab

package labtest

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/dataset/pagecache"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/test/lab"
	"github.com/treecast/treecast/test/lab/slowfs"
)

// slow shows a folder at another path, as slow storage.
func (b *bed) slow(backing string, behaviour slowfs.Behaviour) (at string, mount *slowfs.Mount) {
	b.Helper()
	if _, err := os.Stat("/dev/fuse"); err != nil {
		b.Skip("this kernel has no FUSE")
	}
	at, err := os.MkdirTemp(b.Dir, "slow")
	b.must(err)
	mount, err = slowfs.New(backing, at, behaviour)
	b.must(err)
	b.Cleanup(func() { b.must(mount.Close()) })
	return at, mount
}

func (b *bed) serveAt(host *lab.Host, root, config string) {
	b.Helper()
	file := filepath.Join(host.Home, "node.toml")
	b.write(file, []byte(config))
	nodes, err := b.cluster.ServeBare(b.ctx, []*lab.Host{host}, "--root", root, "--config", file)
	b.must(err)
	b.nodes[host] = nodes[0]
}

// newUnshaped puts src and n1 on a network that is faster than their storage.
func newUnshaped(t *testing.T) (*bed, *lab.Host) {
	t.Parallel()
	return newUnshapedAlone(t)
}

// newUnshapedAlone is for tests of the depth that a stage finds. That follows the rate,
// which on a busy processor tells nothing of the storage.
func newUnshapedAlone(t *testing.T) (*bed, *lab.Host) {
	b := newBedAlone(t, nil, lab.On("src", lab.Link("lan", 0)), lab.On("n1", lab.Link("lan", 0)))
	return b, b.Host("n1")
}

const manyFolders, filesInEach = 16, 12

func (b *bed) eachSmallFile(dir string, do func(path string, data []byte)) {
	for i := range manyFolders * filesInEach {
		do(fmt.Sprintf("%s/%d/%d", dir, i/filesInEach, i), b.data[i:][:100+i])
	}
}

var distant = slowfs.Behaviour{Latency: 10 * time.Millisecond}

func TestEveryStageKeepsDistantStorageBusy(t *testing.T) {
	b, node := newUnshapedAlone(t)
	b.eachSmallFile(b.src.Root+"/d", b.write)
	b.must(os.Mkdir(b.src.Root+"/empty", 0o755))
	deep := func(stage string, mount *slowfs.Mount) {
		t.Helper()
		if deepest := mount.Counts().Deepest; deepest < 8 {
			t.Errorf("%s kept at most %d requests in flight", stage, deepest)
		}
	}
	// A new mount has nothing cached.
	restart := func() *slowfs.Mount {
		lab.Kill(slices.Collect(maps.Values(b.nodes))...)
		root, mount := b.slow(node.Root, distant)
		b.serveAt(node, root, "")
		return mount
	}
	source, from := b.slow(b.src.Root, distant)
	to := restart()
	b.send(source+"/d/", "n1:d").ends(exitAll)
	deep("reading", from)
	deep("writing", to)
	b.eachSmallFile(node.Root+"/d", b.holds)

	to = restart()
	b.send(source+"/d/", "n1:d").ends(exitAll)
	deep("the survey", to)

	b.send("--checksum", source+"/d/", "n1:d").ends(exitAll)
	deep("hashing at the source", from)
	deep("hashing at the node", to)

	b.send("--chmod", "F600", source+"/d/", "n1:d").ends(exitAll)
	deep("setting attributes", to)

	b.send("--delete", b.src.Root+"/empty/", "n1:d").ends(exitAll)
	deep("deleting", to)
	b.lists(node.Root + "/d")
}

func TestRequestsAreLargeWhateverTheBlockSize(t *testing.T) {
	b, node := newUnshaped(t)
	source, from := b.slow(b.src.Root, distant)
	root, to := b.slow(node.Root, distant)
	b.serveAt(node, root, "")
	b.send("--block-size", "4K", source+"/f", "n1:").ends(exitAll)
	b.arrived(node)
	const blocks = size / 4096
	if reads, writes := from.Counts().Reads, to.Counts().Writes; min(reads, writes) == 0 || max(reads, writes) > blocks/16 {
		t.Errorf("%d blocks took %d reads and %d writes", blocks, reads, writes)
	}
}

func TestNodeCapsItsDepth(t *testing.T) {
	b, node := newUnshaped(t)
	b.eachSmallFile(b.src.Root+"/d", b.write)
	root, mount := b.slow(node.Root, slowfs.Behaviour{Latency: 2 * time.Millisecond})
	b.serveAt(node, root, "[limits]\nstorage_depth = 3")
	b.send(b.src.Root+"/d", "n1:").ends(exitAll)
	b.eachSmallFile(node.Root+"/d", b.holds)
	// Making files and writing them are two stages, each with a request of its own.
	if deepest := mount.Counts().Deepest; deepest > 3+1 {
		t.Errorf("%d requests were in flight at once", deepest)
	}
}

func TestSpinningDiskIsReadInOrder(t *testing.T) {
	b, node := newUnshapedAlone(t)
	b.write(b.file, bytes.Repeat(b.data, 24))
	// Were a busy processor the limit in place of the disk, more requests would rightly pay.
	source, mount := b.slow(b.src.Root, slowfs.Behaviour{Rate: 25e6, Seek: 40 * time.Millisecond})
	b.serve([]*lab.Host{node})
	b.send(source+"/f", "n1:").ends(exitAll)
	if counts := mount.Counts(); counts.Seeks > counts.Reads/4 {
		t.Errorf("%d of %d reads needed a seek", counts.Seeks, counts.Reads)
	}
}

func TestWhatStorageDamagesIsWrittenAgain(t *testing.T) {
	b, node := newUnshaped(t)
	var damaged atomic.Bool
	root, _ := b.slow(node.Root, slowfs.Behaviour{Damage: func(offset int64, data []byte) {
		if offset >= size/2 && !damaged.Swap(true) {
			data[len(data)/2]++
		}
	}})
	b.serveAt(node, root, "")
	b.send(b.file, "n1:").ends(exitAll)
	if b.arrived(node); !damaged.Load() {
		t.Error("nothing was damaged")
	}
}

func TestDatasetLargerThanMemoryLeavesTheCacheAlone(t *testing.T) {
	b, node := newUnshaped(t)
	if dir, err := os.Open(node.Root); err != nil || volume.Of(dir).InMemory || !volume.Of(dir).Local || dir.Close() != nil {
		t.Skip("the lab is not on a local disk")
	}
	capped, remove, err := lab.CapMemory(200 << 20)
	if err != nil {
		t.Skipf("no control group can be made: %v", err)
	}
	defer remove()
	const large = 40 * size
	b.write(b.file, bytes.Repeat(b.data, large/size))
	source, err := os.Open(b.file)
	b.must(err)
	defer source.Close()
	b.must(source.Sync())
	pagecache.Drop(source, 0, large)

	b.cluster.Wrapper = capped
	b.serve([]*lab.Host{node})
	b.send(b.file, node.Addr().String()+":").ends(exitAll)
	lab.Kill(b.nodes[node])
	for _, path := range []string{b.file, node.Root + "/f"} {
		file, err := os.Open(path)
		b.must(err)
		defer file.Close()
		for offset := int64(0); offset < large/2; offset += size {
			if pagecache.Holds(file, offset) {
				t.Errorf("%s is still cached at %d", path, offset)
			}
		}
	}
}
