// Package atomicfile writes small files so that no reader sees a part of one.
package atomicfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/syserr"
)

// Create writes a new file and syncs it. If the name is taken, nothing changes
// and the error is fs.ErrExist.
func Create(path string, data []byte, mode fs.FileMode) error {
	return writer{publish: renameIfFree(os.Link), sync: true}.write(path, data, mode)
}

// Replace writes a file, in place of any old one, and syncs it.
func Replace(path string, data []byte, mode fs.FileMode) error {
	return writer{publish: os.Rename, sync: true}.write(path, data, mode)
}

// ReplaceUnsynced is Replace for a file that a power cut may be allowed to ruin.
func ReplaceUnsynced(path string, data []byte, mode fs.FileMode) error {
	return writer{publish: os.Rename}.write(path, data, mode)
}

// publisher gives a finished temporary file its final name.
type publisher func(temp, path string) error

type writer struct {
	publish publisher
	sync    bool
}

func (w writer) write(path string, data []byte, mode fs.FileMode) error {
	dir := filepath.Dir(ospath.Plain(path))
	temp, err := os.CreateTemp(dir, ".treecast-*")
	if err == nil {
		defer os.Remove(temp.Name())
		err = cmp.Or(w.fill(temp, data, mode), temp.Close())
	}
	if err == nil {
		err = w.publish(temp.Name(), path)
	}
	if err != nil {
		return fmt.Errorf("cannot write %q: %w", path, syserr.Cause(err))
	}
	if w.sync {
		syncFolder(dir)
	}
	return nil
}

func (w writer) fill(temp *os.File, data []byte, mode fs.FileMode) error {
	if _, err := temp.Write(data); err != nil {
		return err
	}
	if err := temp.Chmod(mode); err != nil || !w.sync {
		return err
	}
	return temp.Sync()
}

// renameIfFree publishes with a hard link, which never overwrites. A file system
// that has none gets an empty file to claim the name, and then the rename; a
// reader or a crash between the two finds that empty file.
func renameIfFree(link publisher) publisher {
	return func(temp, path string) error {
		if err := link(temp, path); err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		claim, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_ = claim.Close() // nothing was written to it
		if err = os.Rename(temp, path); err != nil {
			_ = os.Remove(path)
		}
		return err
	}
}

// syncFolder does what it can: some file systems cannot sync a folder.
func syncFolder(dir string) {
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}
