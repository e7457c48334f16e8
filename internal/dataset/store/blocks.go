package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"os"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// openForWriting opens a staged file, creating it on first use.
func (s *diskStage) openForWriting(entry int32) (*os.File, error) {
	birth := &s.births[int(entry)%len(s.births)]
	birth.Lock()
	defer birth.Unlock()
	flags := os.O_WRONLY | os.O_CREATE
	if !s.is(entry, created) && !s.Spec.Striped {
		flags |= os.O_EXCL
	}
	file, err := s.create(entry, flags)
	if errors.Is(err, fs.ErrExist) {
		return nil, errNameTaken
	}
	if err == nil {
		s.mark(entry, created|dirty)
	}
	return file, err
}

func (s *diskStage) create(entry int32, flags int) (*os.File, error) {
	return s.staged.openFile(entry, flags, fs.FileMode(s.list.Entries[entry].Mode).Perm()|0o600)
}

// WriteBlock implements Stage.
func (s *diskStage) WriteBlock(block int64, data []byte) error {
	if err := s.syncFailure.Load(); err != nil {
		return s.fault("sync", s.anchor, *err)
	}
	if err := s.write(block, data, 0); err != nil {
		return err
	}
	return s.hold(block, data, false)
}

// write stages the pieces of files that need them, and have the state only, if given.
func (s *diskStage) write(block int64, data []byte, only state) error {
	for piece := range s.layout.Pieces(block, len(data)) {
		if s.is(piece.Entry, same|refused) || only != 0 && !s.is(piece.Entry, only) {
			continue
		}
		file, err := s.writing.Get(piece.Entry)
		if err != nil {
			if err := s.tolerate("write", piece.Entry, err); err != nil {
				return err
			}
			continue
		}
		_, err = file.Value.WriteAt(data[piece.Lo:piece.Hi], piece.Offset)
		if end := piece.Offset + int64(piece.Hi-piece.Lo); end/largeFile > piece.Offset/largeFile && end >= 2*largeFile {
			writeBehind(file.Value, (end/largeFile-2)*largeFile, largeFile)
		}
		file.Release()
		if err != nil && (!errors.Is(err, syscall.EFBIG) || s.Spec.Striped || s.tolerate("write", piece.Entry, err) != nil) {
			return s.fault("write", piece.Entry, err)
		}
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

// read assembles a block from staging, or from the final names if old is set.
// Unchanged files are only ever there; skipSame leaves them out.
func (s *diskStage) read(block int64, buf []byte, old, skipSame bool) error {
	filled := 0
	for piece := range s.layout.Pieces(block, len(buf)) {
		clear(buf[filled:piece.Lo])
		filled = piece.Hi
		from, unchanged := s.staged, s.is(piece.Entry, same)
		if skipSame && s.is(piece.Entry, same|refused) {
			continue
		}
		if s.is(piece.Entry, refused) {
			return fs.ErrNotExist
		}
		if old || unchanged {
			from = s.final
		}
		if from == nil {
			return fs.ErrClosed
		}
		if err := from.readAt(piece.Entry, buf[piece.Lo:piece.Hi], piece.Offset); err != nil {
			return err
		}
	}
	clear(buf[filled:])
	return nil
}

// intact reports whether data is what hold was given.
func (s *diskStage) intact(block int64, data []byte) (bool, error) {
	crc := s.check(block, data)
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.checks.Get(block, s.record[:])
	return err == nil && crc == binary.BigEndian.Uint32(s.record[:]), err
}

// ReadBlock implements Stage. The CRC does not cover unchanged files.
func (s *diskStage) ReadBlock(block int64, buf []byte) (vouched bool, err error) {
	s.moving.RLock()
	defer s.moving.RUnlock()
	s.mu.Lock()
	old := s.committed || s.kept.Has(block)
	s.mu.Unlock()
	if err := s.read(block, buf, old, false); err != nil {
		return false, err
	}
	for piece := range s.layout.Pieces(block, len(buf)) {
		if s.is(piece.Entry, same) {
			return false, nil
		}
	}
	return s.intact(block, buf)
}

// RecallBlock implements Stage.
func (s *diskStage) RecallBlock(block int64, buf []byte, matches func([]byte) bool) (int, error) {
	buf = buf[:s.layout.Length(block)]
	s.mu.Lock()
	// A lost striped writer may have staged any block since the survey.
	inStaging, inOld := s.inStaging.Has(block) || s.Spec.Striped, s.inOld.Has(block)
	s.mu.Unlock()
	switch {
	case inStaging && s.read(block, buf, false, false) == nil && matches(buf):
		return len(buf), s.hold(block, buf, false)
	case inOld && s.read(block, buf, true, false) == nil && matches(buf):
		return len(buf), s.hold(block, buf, true)
	}
	return 0, nil
}

// isSpoiled reports whether the source failed to deliver the entry's content.
func (s *diskStage) isSpoiled(entry int32, seal *wire.Seal) bool {
	if e := &s.list.Entries[entry]; e.Kind == dataset.HardLink {
		entry = e.Extra.Link
	}
	return seal.Spoiled.Has(int64(entry))
}
