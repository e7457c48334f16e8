package store

import (
	"io/fs"
	"os"
	"strconv"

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

// chmodUnreadable goes through /proc, since fchmod takes no O_PATH descriptor
// and fchmodat would follow a link.
func chmodUnreadable(dir *os.File, name string, mode fs.FileMode) error {
	fd, err := unix.Openat(int(dir.Fd()), name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	var stat unix.Stat_t
	if err := unix.Fstat(fd, &stat); err != nil {
		return err
	}
	if stat.Mode&unix.S_IFMT == unix.S_IFLNK {
		return unix.ELOOP
	}
	return os.Chmod("/proc/self/fd/"+strconv.Itoa(fd), mode)
}
