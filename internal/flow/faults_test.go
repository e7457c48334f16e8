package flow

import (
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

func fillerFlow(t *testing.T, config Config) *Flow {
	offer, _ := source.NewFiller(wire.MinBlockSize).Describe()
	config.Host, config.Open.Trees, config.Header = &Host{}, 1, offer.Header
	f := must(New(config))
	t.Cleanup(f.Close)
	return f
}

func TestSourceThatCannotKeepItsHashesSaysSo(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	var failure atomic.Pointer[error]
	f := fillerFlow(t, Config{Source: source.NewFiller(wire.MinBlockSize), Failed: func(err error) { failure.Store(&err) }})
	f.Offer(wire.MaxPosition)
	// Blocks far apart soon fill what the ledger keeps in memory.
	for n := int64(1); n < 1<<12 && failure.Load() == nil; n++ {
		_, _ = f.Digest(t.Context(), 0, spans.Of(n<<16, n<<16+1), 0)
	}
	if told := failure.Load(); told == nil || !strings.Contains((*told).Error(), "TMPDIR") {
		t.Errorf("told %v", told)
	}
}

func TestDoubtedBlockLeavesTheWindow(t *testing.T) {
	f := fillerFlow(t, Config{})
	b, block := f.branches[0], spans.Of(f.first, f.first+1)
	b.storing, b.owed, b.held = true, slices.Clone(block), slices.Clone(block)
	b.children = []*child{{blocks: block}} // which is slow to take it
	buf := b.takeBuffer()
	buf.position = f.first
	b.publish(buf)
	b.release(buf)
	kept := len(b.window)
	if f.Doubt(0); kept != 1 || len(b.window) != 0 || b.buffers != 0 {
		t.Errorf("the window held %d blocks, then %d in %d buffers", kept, len(b.window), b.buffers)
	}
}
