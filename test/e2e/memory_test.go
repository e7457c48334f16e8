package e2e

import (
	"math"
	"runtime"
	"testing"

	"github.com/treecast/treecast"
)

// A transfer of many more blocks must not allocate many more times. This
// leaves crypto/tls out, which takes 24 bytes for each read of its own. Exact
// trees send no news or requests, which do take memory.
func TestHotPathTakesNoMemoryForEachBlock(t *testing.T) {
	if raceDetector {
		t.Skip("the detector makes sync.Pool drop buffers at random")
	}
	c := newCluster(t)
	nodes := c.nodes(3)
	const blockSize, extraBlocks = 4096, 16384
	allocations := func(name string, blocks int64) int64 {
		file := c.file(name, blocks*blockSize)
		// Statuses, timers and refilled pools add to the count by how busy the machine is.
		least := int64(math.MaxInt64)
		for _, folder := range []string{"a/", "b/", "c/"} {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			c.send(file, everyAt(nodes, folder), treecast.Options{Fanout: 2, Streams: 1, BlockSize: blockSize, NoEncrypt: true})
			runtime.ReadMemStats(&after)
			least = min(least, int64(after.Mallocs-before.Mallocs))
		}
		return least
	}
	short := allocations("short", 1024)
	// Each block passes through the source and three nodes.
	each := float64(allocations("long", 1024+extraBlocks)-short) / extraBlocks / 4
	if t.Logf("%.3f allocations for each block at each host", each); each > 0.1 {
		t.Error("want at most 0.1")
	}
}
