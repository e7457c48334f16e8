package e2e

import (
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
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		c.send(file, everyAt(nodes, ""), treecast.Options{Fanout: 2, BlockSize: blockSize, NoEncrypt: true})
		runtime.ReadMemStats(&after)
		return int64(after.Mallocs - before.Mallocs)
	}
	short := allocations("short", 1024)
	// Each block passes through the source and three nodes.
	if each := float64(allocations("long", 1024+extraBlocks)-short) / extraBlocks / 4; each > 0.1 {
		t.Errorf("%.2f allocations for each block at each host", each)
	}
}
