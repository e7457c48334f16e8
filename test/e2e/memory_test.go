package e2e

import (
	"runtime"
	"testing"
	"time"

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
	const blockSize, fewBlocks, extraBlocks = 4096, 128, 16384
	short, long := c.file("short", fewBlocks*blockSize), c.file("long", (fewBlocks+extraBlocks)*blockSize)
	allocations := func(file, folder string, limit int64) (count int64, took time.Duration) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		report := c.send(file, everyAt(nodes, folder), treecast.Options{Fanout: 2, Streams: 1, BlockSize: blockSize, NoEncrypt: true, Limit: limit})
		runtime.ReadMemStats(&after)
		return int64(after.Mallocs - before.Mallocs), report.Elapsed
	}
	// Pools that a collection has emptied may spoil a round.
	for _, folder := range []string{"a/", "b/", "c/"} {
		many, took := allocations(long, folder, 0)
		// Statuses and timers allocate by the second, so both must last equally long.
		few, _ := allocations(short, folder, int64(fewBlocks*blockSize/took.Seconds()))
		// Each block passes through the source and three nodes.
		each := float64(many-few) / extraBlocks / 4
		if t.Logf("%.3f allocations for each block at each host", each); each <= 0.1 {
			return
		}
	}
	t.Error("want at most 0.1")
}
