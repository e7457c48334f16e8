package volume

import (
	"os"

	"golang.org/x/sys/unix"
)

// Of returns the traits of the file system that holds the file.
func Of(file *os.File) Traits {
	var stat unix.Statfs_t
	native := unix.Fstatfs(int(file.Fd()), &stat) == nil && unix.ByteSliceToString(stat.Fstypename[:]) == "apfs"
	return Traits{Local: native, UniqueInodes: native, Syncfs: native}
}

// MountID is zero, since here the device number tells mounts apart.
func MountID(*os.File, string) uint64 { return 0 }

// DefaultACL is empty, since it cannot be read without cgo.
func DefaultACL(*os.File) string { return "" }
