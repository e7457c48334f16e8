package flow

import (
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

type counted struct {
	numbered
	reads *atomic.Int64
}

func (c counted) ReadBlocks(block int64, bufs [][]byte, depth *iodepth.Depth) error {
	if c.reads.Add(1) > 10_000 {
		<-make(chan struct{}) // which synctest reports, where spinning would hang it
	}
	return c.numbered.ReadBlocks(block, bufs, depth)
}

func TestReadAheadRestsWhileAChildIsStuck(t *testing.T) {
	for name, budget := range map[string]*Budget{"with memory": NewBudget(1 << 30), "with none to borrow": NewBudget(5 * 4096)} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var reads atomic.Int64
				header := wire.Header{BlockSize: 4096, Size: 1 << 30}
				f := must(New(Config{Host: &Host{Budget: budget}, Open: wire.Open{Trees: 1}, Header: header, Source: counted{reads: &reads}}))
				defer f.Close()
				f.eachBranch(func(b *branch) {
					b.children = []*child{{blocks: spans.Of(0, header.Blocks()), awaited: -1}}
					b.reconsider()
				})
				synctest.Wait()
				if held := len(f.branches[0].window); held == 0 || reads.Load() != int64(held) {
					t.Errorf("it read %d blocks to hold %d", reads.Load(), held)
				}
			})
		})
	}
}
