package store

import (
	"errors"
	"fmt"
	"path"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// errSpared says that a folder stays because something inside it must.
var errSpared = wire.Faultf(wire.Conflict, "it is or holds something that is excluded, a mount point or a root, or cannot be deleted")

// remover deletes what it may and can, or if dry only counts.
type remover struct {
	*diskStage
	dry     bool
	outcome *wire.Outcome
	guard   *guard // is shown all that would go
}

// silent reports whether the real run is still to come, and will tell what it spares.
func (r remover) silent() bool { return r.dry && !r.Spec.DryRun }

func (r remover) spare(why, where string) error {
	if !r.silent() {
		r.shortfall.warn("--delete spared "+why, path.Join(r.shown, where))
	}
	return errSpared
}

func (r remover) fail(action, where string, err error) error {
	if !r.silent() {
		r.shortfall.fail(dataset.PathFault(action, path.Join(r.shown, where), err))
	}
	return errSpared
}

const otherMount = "what lies on another file system"

// prune deletes, if that was asked for, what the folders sent hold and the dataset does not.
func (s *diskStage) prune(r remover) {
	pruned := func(i int32) bool {
		return s.Spec.Delete && s.list.Entries[i].Kind == dataset.Folder && s.is(i, present) && !s.is(i, isSource|refused) && (i > 0 || s.ownsTop())
	}
	_ = s.eachEntry(pruned, func(i int32) error {
		err := s.final.inside(i, func(in *folder) error {
			extra, err := s.extraNames(in, i)
			if len(extra) == 0 {
				return err
			}
			if s.foreign(i) {
				_ = r.spare(otherMount, s.list.Path(i))
				return nil
			}
			if !r.dry {
				s.touch(i)
			}
			_ = r.removeEach(in, extra, s.list.Path(i))
			return nil
		})
		if err != nil {
			_ = r.fail("delete inside", s.list.Path(i), err)
		}
		return nil
	})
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
	respelt := map[string]bool{}
	for _, child := range children {
		name := s.list.Entries[child].Name
		if _, listed := slices.BinarySearch(names, name); !listed {
			if _, err := in.Lstat(name); err == nil {
				respelt[foldName(name)] = true
			}
		}
	}
	return slices.DeleteFunc(names, func(name string) bool {
		if child, listed := s.list.Find(children, name); listed {
			return !s.Spec.DryRun || !s.is(child, displace)
		}
		return len(respelt) > 0 && respelt[foldName(name)]
	}), nil
}

// mayDisplace refuses, before any data moves, to replace what must be spared.
func (s *diskStage) mayDisplace(entry int32, g *guard) error {
	err := s.final.at(entry, func(in *folder, name string) error {
		return remover{diskStage: s, dry: true, outcome: &wire.Outcome{}, guard: g}.remove(in, name, s.list.Path(entry))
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
			_ = remover{diskStage: s, outcome: outcome}.remove(&folder{Root: root}, s.asideName(i), s.list.Path(i))
		}
	}
}
