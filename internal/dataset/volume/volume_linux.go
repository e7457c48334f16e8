package volume

import (
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	zfsMagic    = 0x2fc12fc1
	lustreMagic = 0x0bd00bd0
	gpfsMagic   = 0x47504653
)

// Of returns the traits of the file system that holds the file.
func Of(file *os.File) Traits {
	var stat unix.Statfs_t
	if unix.Fstatfs(int(file.Fd()), &stat) != nil {
		return Traits{}
	}
	switch uint32(stat.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC:
		return Traits{Local: true, UniqueInodes: true, Syncfs: true}
	case unix.TMPFS_MAGIC:
		return Traits{Local: true, UniqueInodes: true, Syncfs: true, InMemory: true}
	case zfsMagic:
		return Traits{Local: true, UniqueInodes: true}
	case lustreMagic, gpfsMagic, unix.CEPH_SUPER_MAGIC:
		return Traits{UniqueInodes: true}
	case unix.NFS_SUPER_MAGIC, unix.OVERLAYFS_SUPER_MAGIC:
		return Traits{Syncfs: true}
	case unix.PROC_SUPER_MAGIC, unix.SYSFS_MAGIC, unix.CGROUP_SUPER_MAGIC, unix.CGROUP2_SUPER_MAGIC, unix.DEBUGFS_MAGIC, unix.TRACEFS_MAGIC:
		return Traits{Local: true, Synthetic: true}
	}
	return Traits{}
}

// MountID tells mounts apart, even two of one disk. It is zero if that cannot be told.
func MountID(dir *os.File, name string) uint64 {
	var stat unix.Statx_t
	err := unix.Statx(int(dir.Fd()), name, unix.AT_SYMLINK_NOFOLLOW|unix.AT_STATX_DONT_SYNC, unix.STATX_MNT_ID, &stat)
	if err == nil && stat.Mask&unix.STATX_MNT_ID != 0 {
		return stat.Mnt_id
	}
	// Before Linux 5.8.
	fd, err := unix.Openat(int(dir.Fd()), name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0
	}
	defer unix.Close(fd)
	info, _ := os.ReadFile("/proc/self/fdinfo/" + strconv.Itoa(fd))
	_, rest, _ := strings.Cut(string(info), "mnt_id:")
	number, _, _ := strings.Cut(rest, "\n")
	id, _ := strconv.ParseUint(strings.TrimSpace(number), 10, 64)
	return id
}

// DefaultACL returns, for comparing, the ACL that a folder hands to new files.
func DefaultACL(dir *os.File) string {
	for _, name := range []string{"system.posix_acl_default", "system.nfs4_acl"} {
		if size, err := unix.Fgetxattr(int(dir.Fd()), name, nil); err == nil && size > 0 {
			acl := make([]byte, size)
			_, _ = unix.Fgetxattr(int(dir.Fd()), name, acl)
			return string(acl)
		}
	}
	return ""
}
