package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"iter"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Contiguous implements Stage.
func (s *diskStage) Contiguous(block int64) int64 { return s.layout.Contiguous(block) }

// WriteBlocks implements Stage.
func (s *diskStage) WriteBlocks(first int64, blocks [][]byte, depth *iodepth.Depth) error {
	if err := s.syncFailure.Load(); err != nil {
		return s.fault("sync", s.anchor, *err)
	}
	if err := s.write(first, blocks, 0, depth); err != nil {
		return err
	}
	return s.holdAll(first, blocks, false)
}

// write stages the pieces of files that need them, and have the state only, if given.
func (s *diskStage) write(first int64, blocks [][]byte, only state, depth *iodepth.Depth) error {
	var err error
	if extent, whole := s.layout.Extent(first, blocks); whole {
		err = s.writeExtent(extent, only)
	} else {
		extents := s.layout.Extents(first, blocks)
		err = depth.Each(len(extents), func(i int) error { return s.writeExtent(extents[i], only) })
	}
	if err != nil {
		return err
	}
	return s.fault("sync", s.anchor, s.noteSync(s.writeBehind(first, int64(len(blocks)), depth)))
}

func (s *diskStage) writeExtent(extent dataset.Extent, only state) error {
	entry := extent.Entry
	if s.is(entry, same|refused) || only != 0 && !s.is(entry, only) {
		return nil
	}
	s.steps.Add(1)
	file, err := s.writing.Get(entry)
	if err != nil {
		return s.tolerate("write", entry, err)
	}
	defer file.Release()
	s.beginChange(file.Value)
	err = extent.Write(file.Value.File)
	if err == nil && s.rereads() && !reads(file.Value.File, extent) {
		s.mark(entry, doubted)
	}
	s.endChange(file.Value)
	if err != nil && (!errors.Is(err, syscall.EFBIG) || s.Spec.Striped || s.tolerate("write", entry, err) != nil) {
		return s.fault("write", entry, err)
	}
	return nil
}

// check is a CRC over what this node keeps of a block. The block's hash has
// proved the bytes; the CRC need only show, cheaply, that they are still there.
func (s *diskStage) check(block int64, data []byte) (crc uint32) {
	for piece := range s.layout.Pieces(block, len(data)) {
		if !s.is(piece.Entry, same|refused) {
			crc = crc32.Update(crc, crc32.IEEETable, data[piece.Lo:piece.Hi])
		}
	}
	return crc
}

func (s *diskStage) holdAll(first int64, blocks [][]byte, inOld bool) error {
	for i, data := range blocks {
		if err := s.hold(first+int64(i), data, inOld); err != nil {
			return err
		}
	}
	return nil
}

func (s *diskStage) hold(block int64, data []byte, inOld bool) error {
	s.steps.Add(1)
	crc := s.check(block, data)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held.Add(block, block+1)
	if inOld {
		s.kept.Add(block, block+1)
	} else {
		s.kept.Remove(block, block+1)
		s.inStaging.Add(block, block+1)
	}
	binary.BigEndian.PutUint32(s.record[:], crc)
	return s.checks.Put(block, s.record[:])
}

// isSpoiled reports whether the source failed to deliver the entry's content.
func (s *diskStage) isSpoiled(entry int32, seal *wire.Seal) bool {
	if e := &s.list.Entries[entry]; e.Kind == dataset.HardLink {
		entry = e.Extra.Link
	}
	return seal.Spoiled.Has(int64(entry))
}

// read assembles blocks from staging, or from the final names if old is set.
// Unchanged files are only ever there; skipSame leaves them out.
func (s *diskStage) read(first int64, bufs [][]byte, old, skipSame bool, depth *iodepth.Depth) error {
	if extent, whole := s.layout.Extent(first, bufs); whole {
		return s.readExtent(extent, old, skipSame)
	}
	for i, buf := range bufs {
		s.layout.Pad(first+int64(i), buf)
	}
	extents := s.layout.Extents(first, bufs)
	return depth.Each(len(extents), func(i int) error { return s.readExtent(extents[i], old, skipSame) })
}

func (s *diskStage) readExtent(extent dataset.Extent, old, skipSame bool) error {
	from := s.staged
	if old || s.is(extent.Entry, same) {
		from = s.final
	}
	switch {
	case skipSame && s.is(extent.Entry, same|refused):
		return nil
	case s.is(extent.Entry, refused):
		return fs.ErrNotExist
	case from == nil:
		return fs.ErrClosed
	}
	return from.read(extent)
}

// intact reports whether data is what hold was given.
func (s *diskStage) intact(block int64, data []byte) (bool, error) {
	crc := s.check(block, data)
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.checks.Get(block, s.record[:])
	return err == nil && crc == binary.BigEndian.Uint32(s.record[:]), err
}

// ReadBlocks implements Stage.
func (s *diskStage) ReadBlocks(first int64, bufs [][]byte, depth *iodepth.Depth) error {
	s.moving.RLock()
	defer s.moving.RUnlock()
	s.mu.Lock()
	old := make([]bool, len(bufs))
	for i := range old {
		old[i] = s.committed || s.kept.Has(first+int64(i))
	}
	s.mu.Unlock()
	for lo, hi := range stretches(old) {
		if err := s.read(first+int64(lo), bufs[lo:hi], old[lo], false, depth); err != nil {
			return err
		}
	}
	return nil
}

// stretches yields the bounds of each stretch of equal values.
func stretches(values []bool) iter.Seq2[int, int] {
	return func(yield func(lo, hi int) bool) {
		for lo, hi := 0, 1; lo < len(values); lo, hi = hi, hi+1 {
			for hi < len(values) && values[hi] == values[lo] {
				hi++
			}
			if !yield(lo, hi) {
				return
			}
		}
	}
}

// Vouches implements Stage. The CRC does not cover unchanged files.
func (s *diskStage) Vouches(block int64, data []byte) bool {
	for piece := range s.layout.Pieces(block, len(data)) {
		if s.is(piece.Entry, same) {
			return false
		}
	}
	intact, _ := s.intact(block, data)
	return intact
}
