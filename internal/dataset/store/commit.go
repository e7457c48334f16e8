package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Commit implements Stage. Data is durable before any name points to it, and
// the names are durable before it returns.
func (s *diskStage) Commit(seal *wire.Seal) (outcome wire.Outcome, err error) {
	outcome.Path = s.arrival()
	if s.staging != nil {
		if outcome.Written, err = s.finishStaging(seal); err != nil {
			return outcome, err
		}
	}
	s.moving.Lock()
	defer s.moving.Unlock()
	defer s.takeTurn()()
	if err := s.recheck(seal); err != nil {
		return outcome, err
	}

	touched := map[int32]bool{}
	if s.staging != nil {
		// Another node on this file system may have made it read-only again.
		s.unlock(s.anchor)
		if err := s.moveAll(seal, touched); err != nil {
			return outcome, err
		}
		s.dropDisplaced(&outcome)
		s.closeStaging(true)
	}
	s.committed = true
	s.final.forget()
	var undeleted error
	if !seal.Incomplete {
		undeleted = s.prune(&outcome)
	}
	retouched, err := s.dressInPlace(seal)
	if err != nil {
		return outcome, err
	}
	clear(s.unlocked)
	if err := s.syncNames(touched, retouched || outcome.Deleted > 0); err != nil || undeleted == nil {
		return outcome, s.fault("sync", 0, err)
	}
	return outcome, fmt.Errorf("it holds the data, but %w", undeleted)
}

// takeTurn keeps nodes that share a file system from committing at once, where
// that can be arranged. Each rename is safe without it.
func (s *diskStage) takeTurn() (done func()) {
	top, err := s.final.top.descriptor()
	if err != nil {
		return func() {}
	}
	flock := func(how int) error { return syscall.Flock(int(top.Fd()), how) }
	for pause := time.Millisecond; pause < 2*time.Second && errors.Is(flock(syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK); pause += pause / 4 {
		time.Sleep(pause)
	}
	return func() { _ = flock(syscall.LOCK_UN) }
}

var errDisturbed = errors.New("something else changed it during the transfer; run the command again")

// recheck makes sure that what the survey found, and the verdict will vouch
// for, has not been changed while blocks travelled.
func (s *diskStage) recheck(seal *wire.Seal) error {
	if len(s.held) == 0 {
		return nil
	}
	named, err := s.openTop(false)
	if err != nil {
		return s.fault("commit", 0, errDisturbed)
	}
	defer named.Close()
	now, errNow := named.Stat(".")
	then, errThen := s.final.top.Stat(".")
	if errNow != nil || errThen != nil || !os.SameFile(now, then) {
		return s.fault("commit", 0, errDisturbed)
	}
	s.final.forget()
	for i := range int32(len(s.list.Entries)) {
		e := &s.list.Entries[i]
		if e.Kind == dataset.Folder || !s.is(i, present) || s.is(i, dirty) || s.isSpoiled(i, seal) {
			continue
		}
		info, err := s.final.lstat(i)
		if err != nil || e.Kind == dataset.File && !e.Matches(info) && s.stamps[i] != dataset.StampOf(info) {
			return s.fault("commit", i, errDisturbed)
		}
	}
	return nil
}

// moveAll renames staged entries into place, and notes the folders that change.
func (s *diskStage) moveAll(seal *wire.Seal, touched map[int32]bool) error {
	for i := s.anchor + 1; int(i) < len(s.list.Entries); i++ {
		if !s.is(i, dirty) || s.isSpoiled(i, seal) {
			continue
		}
		e, final := &s.list.Entries[i], s.list.Path(i)
		if !touched[e.Parent] {
			touched[e.Parent] = true
			s.unlock(e.Parent)
		}
		if s.is(i, displace) {
			if err := s.setAside(i); err != nil {
				return s.fault("replace", i, err)
			}
		}
		err := s.final.top.Rename(s.stagedPath(i), final)
		if e.Kind == dataset.Folder {
			if err == nil {
				i = s.list.End(i) - 1
			} else if info, statErr := s.final.lstat(i); statErr == nil && info.IsDir() {
				continue // it has appeared since the survey, so its entries move one by one
			}
		}
		if err != nil {
			return s.fault("commit", i, err)
		}
	}
	return nil
}

// dressInPlace sets the attributes of files that kept their content, and of
// folders, innermost first, since nothing will disturb their times any more.
func (s *diskStage) dressInPlace(seal *wire.Seal) (files bool, err error) {
	for i := int32(len(s.list.Entries)) - 1; i >= 0; i-- {
		e := &s.list.Entries[i]
		isFolder := e.Kind == dataset.Folder
		if e.Lacks == dataset.NoAttributes || !isFolder && (!s.is(i, retouch) || s.is(i, dirty) || s.isSpoiled(i, seal)) {
			continue
		}
		files = files || !isFolder
		// A folder that was there before may be writable without being ours.
		if err := s.redress(s.final, i); err != nil && (!isFolder || !s.is(i, present) || !errors.Is(err, fs.ErrPermission)) {
			return files, s.fault("set the attributes of", i, err)
		}
	}
	return files, nil
}

// syncNames makes the renames durable, with the folders made on the way to them.
func (s *diskStage) syncNames(touched map[int32]bool, everything bool) error {
	if len(touched) == 0 && !everything {
		return nil
	}
	if everything || len(touched) > fewSyncs || s.madeFolders() {
		return s.final.inside(s.anchor, func(in *folder) error {
			dir, err := in.descriptor()
			if err != nil {
				return err
			}
			return syncVolume(dir)
		})
	}
	for entry := range touched {
		if err := syncFolder(s.final.top.Root, s.list.Path(entry)); err != nil {
			return err
		}
	}
	root, err := os.OpenRoot(s.Place.Root)
	if err != nil {
		return err
	}
	defer root.Close()
	for above := path.Join(s.Place.Within, s.folder); above != "."; {
		above = path.Dir(above)
		if err := syncFolder(root, above); err != nil && !errors.Is(err, syscall.EROFS) {
			return err
		}
	}
	return nil
}

func (s *diskStage) madeFolders() bool {
	for i := range s.list.Entries {
		if s.list.Entries[i].Kind == dataset.Folder && s.is(int32(i), dirty) {
			return true
		}
	}
	return false
}

func syncFolder(root *os.Root, name string) error {
	dir, err := root.Open(name)
	if err != nil {
		return err
	}
	defer dir.Close()
	// Some file systems cannot sync a folder, and have no need to.
	if err := dir.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}
