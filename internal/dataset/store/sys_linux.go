package store

import (
	"os"

	"golang.org/x/sys/unix"
)

// In memory, allocating costs as much as writing, and delays the start.
func worthAllocating(volume *unix.Statfs_t) bool { return volume.Type != unix.TMPFS_MAGIC }

func allocate(file *os.File, size int64) error {
	return unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, size)
}

// writeBehind starts writing a range out, so that the final sync is short.
func writeBehind(file *os.File, offset, length int64) {
	_ = unix.SyncFileRange(int(file.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE)
}

// syncVolume makes everything on file's file system durable.
func syncVolume(file *os.File) error { return unix.Syncfs(int(file.Fd())) }
