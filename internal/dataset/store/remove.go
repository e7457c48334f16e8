package store

import (
	"errors"
	"io/fs"
	"path"
	"regexp"
	"slices"

	"sync/atomic"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// nfsLeftover matches the name under which NFS keeps a deleted file that is still open.
var nfsLeftover = regexp.MustCompile(`^\.nfs[0-9a-f]{16,}$`)

// remove deletes a name and all beneath it, or returns errSpared. where is its
// path in the dataset.
func (r remover) remove(in *folder, name, where string) error {
	r.steps.Add(1)
	info, err := in.Lstat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return r.fail("delete", where, err)
	case dataset.IsStaging(name) || r.filter.Match(where, info.IsDir()):
		return errSpared
	case r.roots[where]:
		return r.spare("a root of the node", where)
	case info.IsDir() && r.isForeign(in, name, info):
		return r.spare(otherMount, where)
	}
	r.mu.Lock()
	r.guard.look(info, amongExtras, func() string { return where }, ".")
	r.mu.Unlock()
	if info.IsDir() {
		err = r.empty(in, name, where)
	}
	if errors.Is(err, errSpared) {
		return err
	}
	// A folder that cannot be read can still go if it is empty.
	if !r.dry {
		if removeErr := in.Remove(name); err == nil || removeErr == nil {
			err = removeErr
		}
	}
	switch {
	case errors.Is(err, syscall.EBUSY) && nfsLeftover.MatchString(name):
		return errSpared
	case errors.Is(err, syscall.EBUSY):
		return r.spare(otherMount, where)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return r.fail("delete", where, err)
	}
	r.count(path.Join(r.shown, where))
	return nil
}

// count names the same few, in the same order, however the work was shared out.
func (r remover) count(deleted string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	o := r.outcome
	o.Deleted++
	at, _ := slices.BinarySearchFunc(o.DeletedNames, deleted, dataset.CompareRemoved)
	o.DeletedNames = slices.Insert(o.DeletedNames, at, deleted)
	o.DeletedNames = o.DeletedNames[:min(len(o.DeletedNames), max(wire.MaxNamed, r.Spec.NameRoom.MostNames()))]
}

// removeEach goes on after a name that is spared. where is the folder's path.
func (r remover) removeEach(in *folder, names []string, where string) error {
	var spared atomic.Bool
	_ = r.depth.Each(len(names), func(i int) error {
		if r.remove(in, names[i], path.Join(where, names[i])) != nil {
			spared.Store(true)
		}
		return nil
	})
	if spared.Load() {
		return errSpared
	}
	return nil
}

func (r remover) empty(parent *folder, name, where string) error {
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
	return r.removeEach(in, names, where)
}
