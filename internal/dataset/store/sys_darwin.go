package store

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

func worthAllocating(*unix.Statfs_t) bool { return false }
func allocate(*os.File, int64) error      { return nil }
func writeBehind(*os.File, int64, int64)  {}

// syncVolume hands everything to the drive, then has the drive flush its cache.
func syncVolume(file *os.File) error {
	if err := unix.Sync(); err != nil {
		return err
	}
	return file.Sync()
}

func chmodUnreadable(*os.File, string, fs.FileMode) error { return errors.ErrUnsupported }
