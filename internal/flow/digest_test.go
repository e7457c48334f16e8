package flow

import (
	"encoding/hex"
	"fmt"
	"slices"
	"testing"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// numbered is a source whose blocks are the texts "block 0", "block 1" and so on.
type numbered struct{ source.Source }

func (numbered) Describe() (wire.Offer, []byte) { return wire.Offer{}, nil }

func (numbered) Contiguous(int64) int64 { return 1 }

func (numbered) ReadBlocks(block int64, bufs [][]byte, _ *iodepth.Depth) error {
	bufs[0] = fmt.Append(bufs[0][:0], "block ", block)
	return nil
}

// A writer commits only if its digest equals the source's, whatever their releases.
func TestDigestIsAsReleased(t *testing.T) {
	const released = "c46d3aa0483da8e21da6627ee6c5d128c73359ff01d9fce6070bfdd7ecf931d2"
	hash := func(text string) []byte { sum := blake3.Sum256([]byte(text)); return sum[:] }
	header := wire.Header{BlockSize: 4096, Size: 0x8001, Manifest: []wire.Hash{wire.Hash(hash("manifest 0")), wire.Hash(hash("manifest 1"))}}
	f := must(New(Config{Host: &Host{Budget: NewBudget(1 << 30)}, Open: wire.Open{Trees: 3}, Header: header, Source: numbered{}}))
	defer f.Close()

	// After two blocks of manifest, positions 2 and 4 of tree 1 of 3 are blocks 1 and 7.
	got := must(f.Digest(t.Context(), 1, spans.Of(2, 3).Union(spans.Of(4, 5)), header.Size))
	if hex.EncodeToString(got[:]) != released {
		t.Errorf("the digest is %x, and was released as %s", got, released)
	}
	documented := blake3.Sum256(slices.Concat(
		hash("manifest 0"), hash("manifest 1"),
		[]byte{0, 0, 0, 0, 0, 0, 0x80, 1},
		[]byte{0, 0, 0, 0, 0, 0, 0, 1}, hash("block 1"),
		[]byte{0, 0, 0, 0, 0, 0, 0, 7}, hash("block 7"),
	))
	if got != documented {
		t.Errorf("the digest is %x, and by docs/protocol.md %x", got, documented)
	}
}
