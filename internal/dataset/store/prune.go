package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// errSpared says that a folder stays because something inside it must.
var errSpared = wire.Faultf(wire.Conflict, "it is or holds something that is excluded")

// remover deletes, sparing staging and what is excluded, or if dry only counts.
type remover struct {
	*diskStage
	dry     bool
	outcome *wire.Outcome
}

// prune deletes, if that was asked for, what the folders sent hold and the
// dataset does not. In a dry run it only counts.
func (s *diskStage) prune(outcome *wire.Outcome) error {
	if !s.Spec.Delete {
		return nil
	}
	r := remover{s, s.Spec.DryRun, outcome}
	for i := range int32(len(s.list.Entries)) {
		if s.list.Entries[i].Kind != dataset.Folder || !s.is(i, present) || i == 0 && !s.ownsTop() {
			continue
		}
		err := s.final.inside(i, func(in *folder) error {
			extra, err := s.extraNames(in, i)
			if len(extra) > 0 {
				s.unlock(i)
			}
			for _, name := range extra {
				if err := r.remove(in, name, path.Join(s.list.Path(i), name)); err != nil && !errors.Is(err, errSpared) {
					return err
				}
			}
			return err
		})
		if err != nil {
			return s.fault("delete inside", i, err)
		}
	}
	return nil
}

// extraNames returns the names in a folder that are not the dataset's.
func (s *diskStage) extraNames(in *folder, entry int32) ([]string, error) {
	names, err := in.names()
	if err != nil {
		return nil, err
	}
	slices.Sort(names)
	children := s.list.Children(entry)
	// A file system that ignores case may list an entry under another spelling.
	var respelt []fs.FileInfo
	for _, child := range children {
		name := s.list.Entries[child].Name
		if _, listed := slices.BinarySearch(names, name); !listed {
			if info, err := in.Lstat(name); err == nil {
				respelt = append(respelt, info)
			}
		}
	}
	return slices.DeleteFunc(names, func(name string) bool {
		if child, listed := s.list.Find(children, name); listed {
			return !s.Spec.DryRun || !s.is(child, displace)
		}
		info, err := in.Lstat(name)
		return err == nil && slices.ContainsFunc(respelt, func(other fs.FileInfo) bool { return os.SameFile(info, other) })
	}), nil
}

// mayDisplace refuses, before any data moves, to replace what must be spared.
func (s *diskStage) mayDisplace(entry int32) error {
	err := s.final.at(entry, func(in *folder, name string) error {
		return remover{s, true, &wire.Outcome{}}.remove(in, name, s.list.Path(entry))
	})
	if errors.Is(err, errSpared) {
		return wire.Faultf(wire.Conflict, "cannot replace %s: %v", safetext.Name(s.shownPath(entry)), err)
	}
	return err
}

func (s *diskStage) asideName(entry int32) string { return fmt.Sprintf("old-%v-%d", s.Transfer, entry) }

// setAside moves what is in an entry's way into staging, whole, since a rename
// cannot put a file over a folder or the reverse.
func (s *diskStage) setAside(entry int32) error {
	return s.final.at(entry, func(in *folder, name string) error {
		// Another node on this file system may have got there first.
		if info, err := in.Lstat(name); err != nil || info.IsDir() == (s.list.Entries[entry].Kind == dataset.Folder) {
			return nil //nolint:nilerr // nothing is in the way
		}
		makeWritable(in, name)
		return s.final.top.Rename(s.list.Path(entry), path.Join(s.staging.path, s.asideName(entry)))
	})
}

// dropDisplaced deletes what was set aside, once its replacements are in place.
func (s *diskStage) dropDisplaced(outcome *wire.Outcome) {
	root, err := s.final.top.OpenRoot(s.staging.path)
	if err != nil {
		return
	}
	defer root.Close()
	for i := range int32(len(s.list.Entries)) {
		if s.is(i, displace) {
			_ = remover{s, false, outcome}.remove(&folder{Root: root}, s.asideName(i), s.list.Path(i))
		}
	}
}

// remove deletes a name and all beneath it. where is its path in the dataset.
func (r remover) remove(in *folder, name, where string) error {
	r.steps.Add(1)
	info, err := in.Lstat(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil && (dataset.IsStaging(name) || r.excludes.Match(where, info.IsDir())) {
		return errSpared
	}
	if err == nil && info.IsDir() {
		err = r.empty(in, name, where)
	}
	if err == nil && !r.dry {
		err = in.Remove(name)
	}
	shown := path.Join(r.shown, where)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return dataset.PathFault("delete", shown, err)
	}
	if r.outcome.Deleted++; len(r.outcome.DeletedNames) < wire.MaxNamed {
		r.outcome.DeletedNames = append(r.outcome.DeletedNames, shown)
	}
	return nil
}

func (r remover) empty(parent *folder, name, where string) (spared error) {
	if !r.dry {
		makeWritable(parent, name)
	}
	root, err := parent.OpenRoot(dataset.AsFolder(name))
	if err != nil {
		return err
	}
	in := &folder{Root: root}
	defer in.Close()
	names, err := in.names()
	if err != nil {
		return err
	}
	slices.Sort(names)
	for _, child := range names {
		if err := r.remove(in, child, path.Join(where, child)); errors.Is(err, errSpared) {
			spared = err
		} else if err != nil {
			return err
		}
	}
	return spared
}
