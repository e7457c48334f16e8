package dataset

import (
	"iter"
	"math/bits"
	"sort"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// pageSize is the unit in which machines that share a file system cache it.
const pageSize = 4096

// ChooseBlockSize picks a power of two for a dataset of that many bytes. A tree
// takes block size times depth to fill, so a short transfer wants small blocks;
// a long one wants few, to save work, but none that outgrows the processor's cache.
func ChooseBlockSize(size int64) int {
	const smallest, largest, aim = 16 << 10, 256 << 10, 2048
	return 1 << (bits.Len64(uint64(min(max(size/aim, smallest), largest))) - 1)
}

// Layout maps blocks to files. The files' data, without holes, is strung
// together in manifest order and cut into blocks, so small files share one.
// Each end works it out for itself, so it is part of the manifest's format.
type Layout struct {
	BlockSize int
	Size      int64 // of the string

	runs []Run
}

// Run is a stretch of one file's data.
type Run struct {
	Entry  int32
	Start  int64 // in the string
	Offset int64 // in the file
	Length int64
}

// Piece is the part of a block that belongs to one run.
type Piece struct {
	Entry  int32
	Offset int64 // in the file
	Lo, Hi int   // in the block
}

// NewLayout lays the manifest's files out.
func NewLayout(m *Manifest, blockSize int) *Layout {
	l := &Layout{BlockSize: blockSize, runs: make([]Run, 0, len(m.Entries))}
	size := int64(blockSize)
	for i := range m.Entries {
		if m.Entries[i].Kind != File {
			continue
		}
		for _, span := range m.Entries[i].Data() {
			length := span.Hi - span.Lo
			if m.Aligned && l.Size%size+length > size {
				l.Size += -l.Size & (pageSize - 1)
			}
			l.runs = append(l.runs, Run{Entry: int32(i), Start: l.Size, Offset: span.Lo, Length: length})
			l.Size += length
		}
	}
	return l
}

// Runs returns every run in order. The caller must not change them.
func (l *Layout) Runs() []Run { return l.runs }

// Length returns the size of a block; only the last is short.
func (l *Layout) Length(block int64) int {
	return int(max(0, min(int64(l.BlockSize), l.Size-block*int64(l.BlockSize))))
}

// Blocks returns the blocks that hold the bytes [lo, hi) of run's file.
func (l *Layout) Blocks(run Run, lo, hi int64) spans.Span {
	size, shift := int64(l.BlockSize), run.Start-run.Offset
	return spans.Span{Lo: (lo + shift) / size, Hi: (hi + shift + size - 1) / size}
}

// Pieces yields the pieces in the first length bytes of a block. Bytes between
// pieces are padding, and zero.
func (l *Layout) Pieces(block int64, length int) iter.Seq[Piece] {
	return func(yield func(Piece) bool) {
		begin := block * int64(l.BlockSize)
		end := begin + int64(length)
		for _, run := range l.runs[l.firstRun(begin):] {
			lo, hi := max(run.Start, begin), min(run.Start+run.Length, end)
			if lo >= hi || !yield(Piece{Entry: run.Entry, Offset: run.Offset + lo - run.Start, Lo: int(lo - begin), Hi: int(hi - begin)}) {
				return
			}
		}
	}
}

func (l *Layout) firstRun(at int64) int {
	return sort.Search(len(l.runs), func(i int) bool { return l.runs[i].Start+l.runs[i].Length > at })
}
