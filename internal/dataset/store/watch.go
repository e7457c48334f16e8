package store

import (
	"bytes"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
)

// Damage in staging is never committed, yet staged data is not read a second time
// unless there is a reason. Reading back what the page cache has just been given
// proves nothing, and a disk that fails a write says so at the sync. What is left is:
//
//   - Something else changes a file between this node's writes, or after them. Its
//     stamp shows that.
//   - Another process changes it during one of those writes. The kernel reports that,
//     for the files that take more than one.
//   - A file system that is not a local disk keeps other bytes than it was given.
//     There each write is read back at once.
//
// A file that is doubted for any of these, or cannot be watched, is read back in
// full before the commit, and the blocks that differ are asked for again.

// watches reports whether staged files are trusted unless something speaks against
// them. Striped writers change one another's.
func (s *diskStage) watches() bool { return !s.Policy.SkipReadBack && !s.Spec.Striped }

func (s *diskStage) rereads() bool { return s.watches() && !s.traits.Local }

func (s *diskStage) watch(entry int32, file *os.File) {
	if s.watches() && s.list.Entries[entry].Size > iodepth.RequestSize && s.intruders.watch(file) != nil && !s.rereads() {
		s.mark(entry, doubted)
	}
}

// beginChange and endChange go round whatever this node does to a staged file.
func (s *diskStage) beginChange(file *stagedFile) {
	file.mu.Lock()
	defer file.mu.Unlock()
	if file.changes++; file.changes == 1 && s.watches() && s.is(file.entry, stamped) {
		if stamp, _, err := dataset.StampOfOpen(file.File); err != nil || stamp.Version != s.versions[file.entry].Load() {
			s.mark(file.entry, doubted)
		}
	}
}

func (s *diskStage) endChange(file *stagedFile) {
	file.mu.Lock()
	defer file.mu.Unlock()
	if file.changes--; file.changes == 0 && s.watches() {
		stamp, settles, err := dataset.StampOfOpen(file.File)
		s.noteVersion(file.entry, stamp)
		if coarse := time.Until(settles) > dataset.CoarseTick/4; err != nil || coarse && !s.rereads() {
			s.mark(file.entry, doubted)
		}
	}
}

func (s *diskStage) noteVersion(entry int32, stamp dataset.Stamp) {
	s.versions[entry].Store(stamp.Version)
	s.mark(entry, stamped)
}

var scratch = sync.Pool{New: func() any { return new([]byte) }}

// reads reports whether the file gives back the extent's bytes.
func reads(file *os.File, extent dataset.Extent) bool {
	buf, length := scratch.Get().(*[]byte), int(extent.Length())
	defer scratch.Put(buf)
	*buf = slices.Grow((*buf)[:0], length)[:length]
	if n, _ := file.ReadAt(*buf, extent.Offset); n < length {
		return false
	}
	rest := *buf
	for _, part := range extent.Parts {
		if !bytes.Equal(part, rest[:len(part)]) {
			return false
		}
		rest = rest[len(part):]
	}
	return true
}

// review doubts a staged file that is no longer as this node left it, or an old one
// that is to stay and is no longer as it was compared.
func (s *diskStage) review(entry int32) {
	from, version := s.staged, s.versions[entry].Load()
	if !s.is(entry, dirty) {
		from, version = s.final, s.stamps[entry].Version
	}
	info, err := from.lstat(entry)
	if err != nil || dataset.StampOf(info).Version != version || from == s.final && dataset.Changed(info).Nanosecond() == 0 {
		s.mark(entry, doubted)
	}
}
