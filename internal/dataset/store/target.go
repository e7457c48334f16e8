package store

import (
	"errors"
	"io/fs"
	"os"
	"path"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// ownsTop reports whether the dataset holds a folder's contents, so that the
// destination folder itself is part of it.
func (s *diskStage) ownsTop() bool { return s.list.IsContents() }

// openFinal decides which folder entry 0 stands for, and opens it.
func (s *diskStage) openFinal() error {
	// A link replaces a link, or sending it twice would put it inside itself.
	info, err := s.inspect(!s.list.Single || s.list.Entries[1].Kind != dataset.Symlink)
	if err != nil {
		return err
	}
	s.folder, s.shown = s.Place.Path, s.Place.Shown
	switch isFolder := s.Place.writtenAsFolder() || info != nil && info.IsDir(); {
	case s.list.Single && !isFolder:
		// The next transfer to this path would follow the link wherever the node chose.
		if s.Expected != nil && s.list.Entries[1].Kind == dataset.Symlink {
			return wire.Faultf(wire.Denied, "the source is a symbolic link, which may not take the place of %s; name a folder to put it in", safetext.Name(s.Place.Shown))
		}
		s.folder, s.shown = path.Dir(s.Place.Path), path.Dir(s.Place.Shown)
		s.list.Entries[1].Name = path.Base(s.Place.Path)
	case info != nil && !info.IsDir():
		return wire.Faultf(wire.Conflict, "cannot put a folder or several files in %s: it is a file", safetext.Name(s.Place.Shown))
	}
	top, err := s.openTop(!s.Spec.DryRun)
	if s.Spec.DryRun && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return s.fault("write to", 0, err)
	}
	s.final = s.newTree(0, top, false)
	return nil
}

func (s *diskStage) openTop(create bool) (*os.Root, error) {
	at := s.Place
	at.Path = s.folder
	return at.openPath(create)
}
