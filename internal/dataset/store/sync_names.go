package store

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
)

// syncNames makes the renames durable, with the folders made on the way to them.
func (s *diskStage) syncNames(everything bool) error {
	isTouched, count := func(i int32) bool { return s.is(i, touched) }, 0
	for i := range int32(len(s.list.Entries)) {
		if isTouched(i) {
			count++
		}
	}
	if count == 0 && !everything {
		return nil
	}
	if !s.traits.Syncfs {
		// New folders, and attributes that were set in place, need a sync each too.
		changed := func(i int32) bool {
			kind := s.list.Entries[i].Kind
			return !isTouched(i) && !s.is(i, refused) && (kind == dataset.Folder && s.is(i, dirty) || kind == dataset.File && s.is(i, retouch) && !s.is(i, dirty))
		}
		err := s.eachEntry(changed, func(i int32) error {
			if err := syncFolder(s.final.top.Root, s.list.Path(i)); !errors.Is(err, fs.ErrPermission) {
				return err
			}
			return nil
		})
		if err != nil {
			return err
		}
	} else if everything || count > fewSyncs || s.madeFolders() {
		return s.final.inside(s.anchor, func(in *folder) error {
			dir, err := in.descriptor()
			if err != nil {
				return err
			}
			return syncVolume(dir)
		})
	}
	if err := s.eachEntry(isTouched, func(i int32) error { return syncFolder(s.final.top.Root, s.list.Path(i)) }); err != nil {
		return err
	}
	root, err := os.OpenRoot(s.Place.Root)
	if err != nil {
		return err
	}
	defer root.Close()
	for dir := path.Join(s.Place.Within, s.folder); dir != "."; {
		dir = path.Dir(dir)
		if err := syncFolder(root, dir); err != nil && !errors.Is(err, syscall.EROFS) {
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
