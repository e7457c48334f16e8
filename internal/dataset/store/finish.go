package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// fewSyncs is the most files or folders that are synced one by one. More are
// synced together with their whole file system, which other work may slow.
const fewSyncs = 8

// finishStaging makes every staged entry exactly what its final name is to
// hold, and durable.
func (s *diskStage) finishStaging(seal *wire.Seal) error {
	var folders, moving int64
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
	oneByOne := !s.traits.Syncfs || folders == 0 && moving <= fewSyncs
	finish := func(i int32) error { return s.tolerate("write", i, s.finish(i, seal, oneByOne)) }
	for _, kinds := range [][]dataset.Kind{{dataset.Folder}, {dataset.File}, {dataset.Symlink, dataset.HardLink}} {
		wants := func(i int32) bool {
			return i > s.anchor && s.is(i, dirty) && !s.is(i, refused) && slices.Contains(kinds, s.list.Entries[i].Kind)
		}
		if err := s.eachEntry(wants, finish); err != nil {
			return err
		}
	}
	err := s.writing.Clear()
	s.staged.forget()
	// A file that was refused half-way must not move with its folder.
	for i := range int32(len(s.list.Entries)) {
		if s.is(i, refused) && s.is(i, created) {
			_ = s.final.top.Remove(s.stagedPath(i))
		}
	}
	if err == nil && !oneByOne {
		err = s.noteSync(syncVolume(s.staging.lock))
	}
	return s.fault("sync", s.anchor, err)
}

func (s *diskStage) finish(entry int32, seal *wire.Seal, sync bool) error {
	e := &s.list.Entries[entry]
	switch {
	case s.isSpoiled(entry, seal):
		return s.staged.at(entry, func(in *folder, name string) error { return in.RemoveAll(name) })
	case e.Kind == dataset.Folder:
		return s.staged.inside(entry, func(*folder) error { return nil })
	case e.Kind == dataset.File:
		return s.finishFile(entry, sync)
	}
	err := s.staged.at(entry, func(in *folder, name string) error {
		if !s.Spec.Striped { // whose staging may hold what an earlier commit made
			return nil
		}
		return in.RemoveAll(name)
	})
	if err != nil {
		return err
	}
	if e.Kind == dataset.HardLink {
		return s.finishHardLink(entry)
	}
	err = s.staged.at(entry, func(in *folder, name string) error { return in.Symlink(e.Extra.Target, name) })
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) {
		return fmt.Errorf("the file system takes no symbolic link, so send what it points to with -L (%w)", errors.ErrUnsupported)
	}
	if err != nil {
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
	if s.Spec.Striped && (errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode().IsRegular() && info.Size() < e.Size) {
		info, err = s.statAfresh(entry)
	}
	missing := errors.Is(err, fs.ErrNotExist)
	data := e.Data()
	// Space may have been claimed for an earlier, larger version.
	fits := err == nil && info.Size() == e.Size && allocated(info) < e.Size+largeFile
	if err == nil && e.Sparse() && allocated(info) >= e.Size && e.Size-data.Count() >= largeFile/8 {
		s.shortfall.warn("the file system has no holes, so these take their full size", s.shownPath(entry))
	}
	switch {
	case err != nil && !missing:
		return err
	case !missing && !s.is(entry, created) && !s.Spec.Striped:
		return errNameTaken
	case !missing && !info.Mode().IsRegular(), len(data) > 0 && (missing || info.Size() < data[len(data)-1].Hi):
		return errTampered
	case fits && !e.Sparse() && !sync && (e.Lacks&dataset.NoMode == 0 || !s.is(entry, present)):
		return s.staged.at(entry, func(in *folder, name string) error { return s.dress(in, name, entry, info) })
	}

	file, err := s.create(entry, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return err
	}
	defer file.Close()
	s.mark(entry, created)
	if e.Lacks&dataset.NoMode != 0 && s.is(entry, present) {
		s.keepOldMode(entry)
	}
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

// keepOldMode gives a file that brings no mode that of the one it replaces, as best it can.
func (s *diskStage) keepOldMode(entry int32) {
	if old, err := s.final.lstat(entry); err == nil {
		_ = s.staged.at(entry, func(in *folder, name string) error { return chmod(in, name, old.Mode().Perm()) })
	}
}
