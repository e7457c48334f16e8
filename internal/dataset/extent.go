package dataset

import (
	"cmp"
	"errors"
	"io"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Extent is a stretch of one file, and the parts of blocks that hold it.
type Extent struct {
	Entry  int32
	Offset int64
	Parts  [][]byte
}

// Length returns the bytes in all the parts.
func (e Extent) Length() (n int64) {
	for _, part := range e.Parts {
		n += int64(len(part))
	}
	return n
}

// Contiguous returns how many blocks, from that one on, one request can move.
func (l *Layout) Contiguous(block int64) int64 {
	size := int64(l.BlockSize)
	begin := block * size
	if i := l.firstRun(begin); i < len(l.runs) && l.runs[i].Start <= begin {
		return max(1, (l.runs[i].Start+l.runs[i].Length-begin)/size)
	}
	return 1
}

// Extent returns the one extent that the blocks from first on fill, if there is such.
func (l *Layout) Extent(first int64, blocks [][]byte) (Extent, bool) {
	begin := first * int64(l.BlockSize)
	i := l.firstRun(begin)
	if i == len(l.runs) || slices.ContainsFunc(blocks[:len(blocks)-1], func(data []byte) bool { return len(data) != l.BlockSize }) {
		return Extent{}, false
	}
	run := l.runs[i]
	extent := Extent{Entry: run.Entry, Offset: run.Offset + begin - run.Start, Parts: blocks}
	return extent, run.Start <= begin && begin+extent.Length() <= run.Start+run.Length
}

// Extents returns one for each piece of the blocks from first on.
func (l *Layout) Extents(first int64, blocks [][]byte) (extents []Extent) {
	var parts [][]byte
	for i, data := range blocks {
		for piece := range l.Pieces(first+int64(i), len(data)) {
			parts = append(parts, data[piece.Lo:piece.Hi])
			extents = append(extents, Extent{Entry: piece.Entry, Offset: piece.Offset, Parts: parts[len(parts)-1:]})
		}
	}
	return extents
}

// Pad clears the bytes of a block that belong to no file.
func (l *Layout) Pad(block int64, data []byte) {
	filled := 0
	for piece := range l.Pieces(block, len(data)) {
		clear(data[filled:piece.Lo])
		filled = piece.Hi
	}
	clear(data[filled:])
}

// Within returns the parts of the runs that lie in the blocks.
func (l *Layout) Within(blocks spans.Set) (parts []Run) {
	for _, span := range blocks {
		begin, end := span.Lo*int64(l.BlockSize), span.Hi*int64(l.BlockSize)
		for _, run := range l.runs[l.firstRun(begin):] {
			lo, hi := max(run.Start, begin), min(run.Start+run.Length, end)
			if lo >= hi {
				break
			}
			parts = append(parts, Run{Entry: run.Entry, Start: lo, Offset: run.Offset + lo - run.Start, Length: hi - lo})
		}
	}
	return parts
}

// EachRequest cuts the blocks into large requests, and gives each memory for its
// blocks. size is the dataset's, which the layout of a stream does not know.
func (l *Layout) EachRequest(blocks spans.Set, size int64, depth *iodepth.Depth, do func(first int64, bufs [][]byte) error) error {
	blockSize := int64(l.BlockSize)
	most := max(1, iodepth.RequestSize/blockSize)
	// The requests are listed a part at a time, since there may be millions.
	const listed, memory = 1 << 14, 16 << 20
	spare := make(chan []byte, max(1, memory/(most*blockSize)))
	for range cap(spare) {
		spare <- nil
	}
	for len(blocks) > 0 {
		part := blocks.Lowest(listed)
		blocks = blocks.Minus(part)
		var requests []spans.Span
		for _, span := range part {
			for lo := span.Lo; lo < span.Hi; lo = requests[len(requests)-1].Hi {
				requests = append(requests, spans.Span{Lo: lo, Hi: min(span.Hi, lo+most, lo+l.Contiguous(lo))})
			}
		}
		err := depth.Each(len(requests), func(i int) error {
			lo, hi := requests[i].Lo*blockSize, min(requests[i].Hi*blockSize, size)
			if lo >= hi {
				return nil
			}
			buf := slices.Grow((<-spare)[:0], int(hi-lo))[:hi-lo]
			defer func() { spare <- buf }()
			return do(requests[i].Lo, slices.Collect(slices.Chunk(buf, l.BlockSize)))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Read fills the extent from the file, with one system call where that can be.
func (e Extent) Read(file io.ReaderAt) error {
	return e.move(file, unix.Preadv, io.ReaderAt.ReadAt)
}

// Write is the reverse of Read.
func (e Extent) Write(file *os.File) error {
	return e.move(file, unix.Pwritev, func(file io.ReaderAt, part []byte, offset int64) (int, error) {
		return file.(*os.File).WriteAt(part, offset)
	})
}

// move leaves what the vector call does not get to, to the plain one.
func (e Extent) move(file io.ReaderAt, vector func(int, [][]byte, int64) (int, error), plain func(io.ReaderAt, []byte, int64) (int, error)) error {
	done, offset := 0, e.Offset
	if onDisk, ok := file.(*os.File); ok && len(e.Parts) > 1 {
		var err error
		if done, err = vector(int(onDisk.Fd()), e.Parts, offset); err != nil && !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.ENOSYS) {
			return err
		}
		done = max(done, 0)
	}
	for _, part := range e.Parts {
		skip := min(done, len(part))
		if skip < len(part) {
			if n, err := plain(file, part[skip:], offset+int64(skip)); n < len(part)-skip {
				return cmp.Or(err, io.ErrUnexpectedEOF)
			}
		}
		done, offset = done-skip, offset+int64(len(part))
	}
	return nil
}
