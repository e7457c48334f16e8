package store

import (
	"errors"
	"io/fs"
	"path"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/wire"
)

// errSpared says that a folder stays because something inside it must.
var errSpared = errors.New("it holds something that is excluded")

// prune deletes, if that was asked for, what the folders sent hold and the
// dataset does not. In a dry run it only counts.
func (s *diskStage) prune(outcome *wire.Outcome) error {
	if !s.Spec.Delete {
		return nil
	}
	for i := range int32(len(s.list.Entries)) {
		if s.list.Entries[i].Kind != dataset.Folder || !s.is(i, present) || i == 0 && !s.ownsTop() {
			continue
		}
		err := s.final.inside(i, func(in *folder) error {
			names, err := in.names()
			if err != nil {
				return err
			}
			slices.Sort(names)
			children := s.list.Children(i)
			for _, name := range names {
				if child, listed := s.list.Find(children, name); listed && (!s.Spec.DryRun || !s.is(child, displace)) {
					continue
				}
				if !s.Spec.DryRun {
					s.unlock(i)
				}
				if err := s.remove(in, name, path.Join(s.list.Path(i), name), outcome); err != nil && !errors.Is(err, errSpared) {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return s.fault("delete inside", i, err)
		}
	}
	return nil
}

// remove deletes a name and all beneath it, sparing staging and what is
// excluded. where is its path in the dataset. outcome may be nil.
func (s *diskStage) remove(in *folder, name, where string, outcome *wire.Outcome) error {
	info, err := in.Lstat(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if isStaging(name) || s.excludes.Match(where, info.IsDir()) {
		return errSpared
	}
	if info.IsDir() {
		if err := s.empty(in, name, where, outcome); err != nil {
			return err
		}
	}
	if !s.Spec.DryRun {
		if err := in.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return dataset.PathFault("delete", path.Join(s.shown, where), err)
		}
	}
	if outcome != nil {
		outcome.Deleted++
		if len(outcome.DeletedNames) < wire.MaxNamed {
			outcome.DeletedNames = append(outcome.DeletedNames, path.Join(s.shown, where))
		}
	}
	return nil
}

func (s *diskStage) empty(parent *folder, name, where string, outcome *wire.Outcome) (spared error) {
	if !s.Spec.DryRun {
		_ = makeWritable(parent, name)
	}
	root, err := parent.OpenRoot(name)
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
		if err := s.remove(in, child, path.Join(where, child), outcome); errors.Is(err, errSpared) {
			spared = err
		} else if err != nil {
			return err
		}
	}
	return spared
}
