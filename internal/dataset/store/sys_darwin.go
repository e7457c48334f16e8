package store

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

func allocate(*os.File, int64) error { return nil }

type intruders struct{}

func (*intruders) watch(*os.File) error { return errors.ErrUnsupported }
func (*intruders) seen() bool           { return false }
func (*intruders) close()               {}

// syncVolume hands everything to the drive, then has the drive flush its cache.
func syncVolume(file *os.File) error {
	if err := unix.Sync(); err != nil {
		return err
	}
	return file.Sync()
}

func chmodUnreadable(*os.File, string, fs.FileMode) error { return errors.ErrUnsupported }

func exchangeNames(dir *os.File, name string, otherDir *os.File, other string) error {
	return unix.RenameatxNp(int(dir.Fd()), name, int(otherDir.Fd()), other, unix.RENAME_SWAP)
}
