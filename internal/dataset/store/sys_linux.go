package store

import (
	"io/fs"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

func allocate(file *os.File, size int64) error {
	return unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, size)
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

func exchangeNames(dir *os.File, name string, otherDir *os.File, other string) error {
	return unix.Renameat2(int(dir.Fd()), name, int(otherDir.Fd()), other, unix.RENAME_EXCHANGE)
}
