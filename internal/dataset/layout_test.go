package dataset

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Two releases that disagreed on these values would put sound blocks in the wrong places.
func TestLayoutIsAsReleased(t *testing.T) {
	file := func(size int64) Entry { return Entry{Kind: File, Size: size} }
	sparse := func(data ...spans.Span) Entry { return Entry{Kind: File, Size: 1 << 40, Extra: &Extra{Data: data}} }
	dense := []Entry{{}, file(100), file(0), {Kind: Symlink}, file(9000), {Kind: HardLink}, {Kind: Omitted}, file(50)}
	holed := []Entry{{}, file(10), sparse(spans.Span{Lo: 4096, Hi: 8192}, spans.Span{Lo: 1 << 32, Hi: 1<<32 + 5000}), sparse(), file(7)}
	for _, test := range []struct {
		name     string
		manifest Manifest
		size     int64
		blocks   [][]Piece // entry, offset in its file, and range in the block
	}{
		{"plain", Manifest{Entries: dense}, 9150, [][]Piece{
			{{1, 0, 0, 100}, {4, 0, 100, 8192}},
			{{4, 8092, 0, 908}, {7, 0, 908, 958}},
		}},
		{"sparse", Manifest{Entries: holed}, 9113, [][]Piece{
			{{1, 0, 0, 10}, {2, 4096, 10, 4106}, {2, 1 << 32, 4106, 8192}},
			{{2, 1<<32 + 4086, 0, 914}, {4, 0, 914, 921}},
		}},
		{"aligned", Manifest{Entries: dense, Aligned: true}, 13146, [][]Piece{
			{{1, 0, 0, 100}, {4, 0, 4096, 8192}},
			{{4, 4096, 0, 4904}, {7, 0, 4904, 4954}},
		}},
		{"aligned and sparse", Manifest{Entries: holed, Aligned: true}, 13199, [][]Piece{
			{{1, 0, 0, 10}, {2, 4096, 10, 4106}},
			{{2, 1 << 32, 0, 5000}, {4, 0, 5000, 5007}},
		}},
		{"aligned, up to a block's end and one byte past it", Manifest{Entries: []Entry{{}, file(1), file(8191), file(1), file(8192)}, Aligned: true}, 20480, [][]Piece{
			{{1, 0, 0, 1}, {2, 0, 1, 8192}},
			{{3, 0, 0, 1}, {4, 0, 4096, 8192}},
			{{4, 4096, 0, 4096}},
		}},
	} {
		l := NewLayout(&test.manifest, 8192)
		var blocks [][]Piece
		for block := int64(0); l.Length(block) > 0; block++ {
			blocks = append(blocks, slices.Collect(l.Pieces(block, l.Length(block))))
		}
		if l.Size != test.size || !slices.EqualFunc(blocks, test.blocks, slices.Equal) {
			t.Errorf("%s: %d bytes in %v, want %d in %v", test.name, l.Size, blocks, test.size, test.blocks)
		}
	}
}

func TestBlocksCoverEachByteOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &Manifest{Aligned: rapid.Bool().Draw(t, "aligned")}
		for _, size := range rapid.SliceOf(rapid.Int64Range(0, 30000)).Draw(t, "sizes") {
			entry := Entry{Kind: File, Size: size}
			if size%3 == 0 {
				entry.Extra = &Extra{Data: spans.Of(0, size).Minus(spans.Of(pageSize, 3*pageSize))}
			}
			m.Entries = append(m.Entries, entry)
		}
		l := NewLayout(m, 2*pageSize)
		covered := make([]spans.Set, len(m.Entries))
		for block := int64(0); l.Length(block) > 0; block++ {
			for p := range l.Pieces(block, l.Length(block)) {
				bytes := spans.Of(p.Offset, p.Offset+int64(p.Hi-p.Lo))
				if _, twice := covered[p.Entry].FirstShared(bytes); twice || m.Aligned && p.Offset%pageSize != 0 {
					t.Fatalf("block %d has the piece %+v", block, p)
				}
				covered[p.Entry] = covered[p.Entry].Union(bytes)
			}
		}
		for i, got := range covered {
			if want := m.Entries[i].Data(); got.Count() != want.Count() || len(got.Minus(want)) > 0 {
				t.Fatalf("file %d has %v in blocks, want %v", i, got, want)
			}
		}
	})
}
