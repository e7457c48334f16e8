package store

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Commit implements Stage. Data is durable before any name points to it, and
// the names are durable before it returns.
func (s *diskStage) Commit(seal *wire.Seal) (outcome wire.Outcome, err error) {
	outcome.Path, outcome.IsSource = s.arrival(), s.whollySource()
	if outcome.IsSource || s.handsOff {
		return outcome, nil
	}
	defer func() {
		s.shortfall.report(&outcome)
		s.nameChanges(&outcome, func(i int32) bool { return s.is(i, moved) })
	}()
	if s.staging != nil {
		if err := cmp.Or(s.finishStaging(seal), s.checkMounts()); err != nil {
			return outcome, err
		}
	}
	s.moving.Lock()
	defer s.moving.Unlock()
	defer s.takeTurn(s.final.top)()
	if err := s.recheck(seal); err != nil {
		return outcome, err
	}
	if s.tookNothing() {
		s.closeStaging(true)
		return outcome, wire.Faultf(wire.FaultOf(s.shortfall.cause, wire.Disk).Cause, "%s", s.shortfall.failures.join("; "))
	}

	if s.staging != nil {
		// Another node on this file system may have made it read-only again.
		s.unlock(s.anchor)
		if err := s.moveAll(seal, &outcome); err != nil {
			return outcome, err
		}
		s.dropDisplaced(&outcome)
		s.closeStaging(true)
	}
	s.committed = true
	s.final.forget()
	if !seal.Incomplete {
		s.prune(remover{diskStage: s, outcome: &outcome})
	}
	maps.DeleteFunc(s.unlocked, func(entry int32, _ fs.FileMode) bool { return s.list.Entries[entry].Lacks&dataset.NoMode == 0 })
	s.relock()
	clear(s.unlocked)
	retouched, err := s.dressInPlace(seal)
	if err != nil {
		return outcome, err
	}
	return outcome, s.fault("sync", 0, s.syncNames(retouched || outcome.Deleted > 0))
}

// longestTurn bounds the wait for other nodes' commits, since any program may
// hold a lock on the folder.
const longestTurn = time.Minute

// takeTurn keeps nodes that share a file system from committing at once, where
// that can be arranged. Each rename is safe without it.
func (d *Disk) takeTurn(in *folder) (done func()) {
	top, err := in.descriptor()
	if err != nil {
		return func() {}
	}
	flock := func(how int) error { return syscall.Flock(int(top.Fd()), how) }
	deadline := time.Now().Add(longestTurn)
	for pause := time.Millisecond; time.Now().Before(deadline) && errors.Is(flock(syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK); pause = min(pause+pause/4, time.Second/4) {
		d.steps.Add(1) // waiting is not a hung disk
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
	stays := func(i int32) bool {
		return s.list.Entries[i].Kind != dataset.Folder && s.is(i, present) && !s.is(i, dirty|refused|isSource) && !s.isSpoiled(i, seal)
	}
	return s.eachEntry(stays, func(i int32) error {
		e := &s.list.Entries[i]
		info, err := s.final.lstat(i)
		if err != nil {
			return s.fault("commit", i, errDisturbed)
		}
		if matches, _ := timeMatch(e, info); e.Kind == dataset.File && (!matches || info.Size() != e.Size) && s.stamps[i].Version != dataset.StampOf(info).Version {
			return s.fault("commit", i, errDisturbed)
		}
		return nil
	})
}

// moveAll renames staged entries into place, and marks the folders that change.
func (s *diskStage) moveAll(seal *wire.Seal, outcome *wire.Outcome) error {
	moves := func(i int32) bool {
		return i > s.anchor && s.is(i, dirty) && !s.is(i, refused) && !s.isSpoiled(i, seal)
	}
	var counting sync.Mutex
	var move func(int32) error
	move = func(i int32) error {
		e := &s.list.Entries[i]
		if s.is(i, displace) {
			if err := s.setAside(i); err != nil {
				return s.tolerate("replace", i, err)
			}
		}
		s.steps.Add(1)
		if err := s.final.top.Rename(s.stagedPath(i), s.list.Path(i)); err != nil {
			if info, statErr := s.final.lstat(i); e.Kind != dataset.Folder || statErr != nil || !info.IsDir() {
				return s.tolerate("commit", i, err)
			}
			// It has appeared since the survey, so its entries move one by one.
			inside := slices.DeleteFunc(s.list.Children(i), func(child int32) bool { return !moves(child) })
			s.touch(i)
			return s.depth.Each(len(inside), func(n int) error { return move(inside[n]) })
		}
		counting.Lock()
		defer counting.Unlock()
		for j, end := i, s.list.End(i); j < end; j++ {
			if s.list.Entries[j].Kind != dataset.Folder && moves(j) {
				s.mark(j, moved)
				outcome.Written++
				if s.is(j, unsure) {
					outcome.Needed += s.list.Entries[j].Data().Count()
				}
			}
		}
		return nil
	}
	// A new folder takes all that is in it along.
	folders := s.byFolder(func(i int32) bool {
		parent := s.list.Entries[i].Parent
		return moves(i) && (parent == s.anchor || !s.is(parent, dirty))
	})
	return s.depth.Each(len(folders), func(f int) error {
		s.touch(s.list.Entries[folders[f][0]].Parent)
		return s.depth.Each(len(folders[f]), func(i int) error { return move(folders[f][i]) })
	})
}

// touch prepares for a change of the names in a folder.
func (s *diskStage) touch(folder int32) {
	s.mark(folder, touched)
	s.unlock(folder)
}

// dressInPlace sets the attributes of files that kept their content, and of
// folders, innermost first, since nothing will disturb their times any more.
func (s *diskStage) dressInPlace(seal *wire.Seal) (files bool, err error) {
	levels := s.byLevel(0, int32(len(s.list.Entries)), func(i int32) bool {
		e := &s.list.Entries[i]
		isFolder := e.Kind == dataset.Folder
		if e.Lacks == dataset.NoAttributes || s.is(i, refused|isSource) || !isFolder && (!s.is(i, retouch) || s.is(i, dirty) || s.isSpoiled(i, seal)) {
			return false
		}
		files = files || !isFolder
		return true
	})
	for _, level := range slices.Backward(levels) {
		err := s.depth.Each(len(level), func(n int) error {
			i := level[n]
			if err := s.redress(s.final, i); s.list.Entries[i].Kind != dataset.Folder || !s.is(i, present) || !errors.Is(err, fs.ErrPermission) {
				return s.fault("set the attributes of", i, err)
			}
			return nil
		})
		if err != nil {
			return files, err
		}
	}
	return files, nil
}
