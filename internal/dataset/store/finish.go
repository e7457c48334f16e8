package store

import (
	"errors"
	"io/fs"
	"os"
	"path"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// fewSyncs is the most files or folders that are synced one by one. More are
// synced together with their whole file system, which other work may slow.
const fewSyncs = 8

// finishStaging makes every staged entry exactly what its final name is to
// hold, and durable. It returns how many files and links will move.
func (s *diskStage) finishStaging(seal *wire.Seal) (moving int64, err error) {
	var folders int64
	for i := s.anchor + 1; int(i) < len(s.list.Entries); i++ {
		e := &s.list.Entries[i]
		if e.Kind == dataset.HardLink && s.is(e.Extra.Link, dirty) {
			s.mark(i, dirty)
		}
		switch {
		case !s.is(i, dirty):
		case e.Kind == dataset.Folder:
			folders++
		case !s.isSpoiled(i, seal):
			moving++
		}
	}
	oneByOne := folders == 0 && moving <= fewSyncs
	for i := s.anchor + 1; int(i) < len(s.list.Entries); i++ {
		if s.is(i, dirty) {
			if err := s.finish(i, seal, oneByOne); err != nil {
				return 0, s.fault("write", i, err)
			}
		}
	}
	if err = s.writing.Clear(); err == nil && !oneByOne {
		err = s.noteSync(syncVolume(s.staging.lock))
	}
	return moving, s.fault("sync", s.anchor, err)
}

func (s *diskStage) finish(entry int32, seal *wire.Seal, sync bool) error {
	e := &s.list.Entries[entry]
	remove := func(in *folder, name string) error { return in.RemoveAll(name) }
	switch {
	case s.isSpoiled(entry, seal):
		return s.staged.at(entry, remove)
	case e.Kind == dataset.Folder:
		return s.staged.inside(entry, func(*folder) error { return nil })
	case e.Kind == dataset.File:
		return s.finishFile(entry, sync)
	}
	if err := s.staged.at(entry, remove); err != nil {
		return err
	}
	if e.Kind == dataset.HardLink {
		target := s.list.Path(e.Extra.Link)
		if s.is(e.Extra.Link, dirty) {
			target = s.stagedPath(e.Extra.Link)
		}
		return s.final.top.Link(target, s.stagedPath(entry))
	}
	if err := s.staged.at(entry, func(in *folder, name string) error { return in.Symlink(e.Extra.Target, name) }); err != nil {
		return err
	}
	return s.redress(s.staged, entry)
}

// stagedPath returns where the entry is staged, below entry 0.
func (s *diskStage) stagedPath(entry int32) string {
	return path.Join(s.staging.path, dataName, s.list.PathFrom(s.anchor, entry))
}

var errTampered = errors.New("something else changed its staged copy; run the command again")

func (s *diskStage) finishFile(entry int32, sync bool) error {
	e := &s.list.Entries[entry]
	info, err := s.staged.lstat(entry)
	missing := errors.Is(err, fs.ErrNotExist)
	data := e.Data()
	// Space may have been claimed for an earlier, larger version.
	fits := err == nil && info.Size() == e.Size && allocated(info) < e.Size+largeFile
	switch {
	case err != nil && !missing:
		return err
	case !missing && !info.Mode().IsRegular(), len(data) > 0 && (missing || info.Size() < data[len(data)-1].Hi):
		return errTampered
	case fits && !e.Sparse() && !sync:
		return s.staged.at(entry, func(in *folder, name string) error { return s.dress(in, name, entry, info) })
	}

	file, err := s.staged.openFile(entry, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if !fits {
		if err := file.Truncate(e.Size); err != nil {
			return err
		}
	}
	if e.Sparse() && !allZero(file, dataset.DataRanges(file, e.Size).Minus(data)) {
		return errTampered
	}
	if err := s.redress(s.staged, entry); err != nil || !sync {
		return err
	}
	return s.noteSync(file.Sync())
}
