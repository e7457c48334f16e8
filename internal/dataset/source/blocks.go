package source

import (
	"os"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/pagecache"
)

// maxSkew is how far a file server's clock may be ahead for its times to count as recent.
const maxSkew = time.Minute

// Contiguous implements Source.
func (f *Files) Contiguous(block int64) int64 {
	if f.fetched {
		return min(f.layout.Contiguous(block), max(1, f.request.now()/int64(f.layout.BlockSize)))
	}
	return f.layout.Contiguous(block)
}

// ReadBlocks implements Source. A file that cannot be read fails alone.
func (f *Files) ReadBlocks(first int64, bufs [][]byte, depth *iodepth.Depth) error {
	for i := range bufs {
		bufs[i] = bufs[i][:f.layout.Length(first+int64(i))]
	}
	if extent, whole := f.layout.Extent(first, bufs); whole {
		s, err := f.read(extent, depth)
		if err == nil {
			f.noteWholeBlocks(first, int64(len(bufs)), s)
		}
		return err
	}
	for i := range bufs {
		if err := f.readPieces(first+int64(i), bufs[i], depth); err != nil {
			return err
		}
	}
	return nil
}

// readPieces reads a block that several files share, or the runs of a sparse one.
func (f *Files) readPieces(block int64, buf []byte, depth *iodepth.Depth) error {
	f.layout.Pad(block, buf)
	extents := f.layout.Extents(block, [][]byte{buf})
	shares := make([]share, len(extents))
	err := depth.Each(len(extents), func(i int) (err error) {
		shares[i], err = f.read(extents[i], depth)
		return err
	})
	if err != nil {
		return err
	}
	merged, i := shares[:0], 0
	for piece := range f.layout.Pieces(block, len(buf)) {
		s := shares[i]
		s.lo, s.hi, i = piece.Lo, piece.Hi, i+1
		if last := len(merged) - 1; last >= 0 && merged[last].entry == s.entry {
			merged[last].join(s)
		} else {
			merged = append(merged, s)
		}
	}
	if len(merged) == 0 {
		return nil
	}
	return f.noteRead(block, buf, merged)
}

// read fills the extent, with zeros if its file is thereby spoiled.
func (f *Files) read(extent dataset.Extent, depth *iodepth.Depth) (share, error) {
	s := share{entry: extent.Entry}
	err := f.readInto(extent, depth, &s)
	if f.fetched && endsSource(depth.Context(), err) {
		return s, dataset.PathFault("read", f.list.Path(extent.Entry), err)
	}
	if err != nil {
		for _, part := range extent.Parts {
			clear(part)
		}
		s.failed = true
		f.spoil(extent.Entry, err)
	}
	return s, nil
}

func (f *Files) readInto(extent dataset.Extent, depth *iodepth.Depth, s *share) error {
	began, listed := time.Now(), f.stamps[extent.Entry]
	handle, err := f.files.Get(extent.Entry)
	if err != nil {
		return err
	}
	defer handle.Release()
	file := handle.Value
	if _, forwardOnly := file.File.(*sequential); forwardOnly {
		depth.KeepInOrder()
	}
	extent.Offset += f.offset
	if object, ok := file.File.(Fetcher); ok {
		return f.fetch(object, extent, depth)
	}
	readErr := extent.Read(file.File)
	file.dropBehind(extent.Offset, extent.Offset+extent.Length())
	// Looking afterwards shows whether the bytes are of the version scanned.
	stamp, settles, err := dataset.StampOfOpen(file.File)
	s.changed = stamp != listed
	switch {
	case err != nil:
		return err
	case s.changed && readErr != nil, f.strict && stamp.Version != listed.Version:
		return ErrChanged
	case readErr == nil && settles.After(began) && settles.Sub(began) < maxSkew:
		s.settles = settles
	}
	return readErr
}

// openFile is a file whose blocks are being read.
type openFile struct {
	File
	end int64
	// uncached is set if the dataset is too large for the page cache, and no other
	// program had brought this file in.
	uncached *os.File
}

func (f *Files) openForBlocks(entry int32) (*openFile, error) {
	file, err := f.open(entry)
	opened := &openFile{File: file, end: f.offset + f.list.Entries[entry].Size}
	if onDisk, ok := file.(*os.File); ok && err == nil && f.layout.Size > f.cacheRoom && !pagecache.Holds(onDisk, f.offset+(opened.end-f.offset)/2) {
		opened.uncached = onDisk
	}
	return opened, err
}

// dropBehind follows the reading of [lo, hi) at a distance, since requests overtake one another.
func (file *openFile) dropBehind(lo, hi int64) {
	const step, distance = 8 << 20, 32 << 20
	from, to := max(0, lo-distance-2*step), hi-distance
	if hi == file.end {
		to = hi
	} else if lo/step == hi/step {
		return
	}
	if file.uncached != nil && from < to {
		pagecache.Drop(file.uncached, from, to-from)
	}
}
