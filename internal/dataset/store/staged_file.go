package store

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"sync"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
)

// stagedFile is open for writing blocks.
type stagedFile struct {
	*os.File
	entry int32

	mu      sync.Mutex
	changes int // under way
}

// openForWriting opens a staged file, creating it on first use.
func (s *diskStage) openForWriting(entry int32) (*stagedFile, error) {
	flags := os.O_RDWR | os.O_CREATE
	if !s.is(entry, created) && !s.Spec.Striped {
		flags |= os.O_EXCL
	}
	file, err := s.create(entry, flags)
	if errors.Is(err, fs.ErrExist) {
		err = errNameTaken
	}
	if err != nil {
		return nil, err
	}
	s.mark(entry, created|dirty)
	s.watch(entry, file)
	return &stagedFile{File: file, entry: entry}, nil
}

func (s *diskStage) create(entry int32, flags int) (*os.File, error) {
	return s.staged.openFile(entry, flags, fs.FileMode(s.list.Entries[entry].Mode).Perm()|0o600)
}

// createAhead makes the new files of many folders at once, before their blocks come.
// The kernel lets one file at a time be made in a folder, and blocks come a folder
// at a time, so on a network file system each file would otherwise wait for the last.
func (s *diskStage) createAhead(ctx context.Context) {
	folders := s.byFolder(func(i int32) bool {
		return s.list.Entries[i].Kind == dataset.File && s.is(i, dirty) && !s.is(i, created|refused)
	})
	if len(folders) < 2 {
		return
	}
	depth := iodepth.New(ctx)
	_ = depth.Each(len(folders), func(f int) error {
		return depth.Each(len(folders[f]), func(i int) error {
			// Whoever writes the file will meet any error again.
			if entry := folders[f][i]; !s.is(entry, created|refused) {
				if file, err := s.writing.Get(entry); err == nil {
					file.Release()
				}
			}
			return ctx.Err()
		})
	})
}
