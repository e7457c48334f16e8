package volume

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/transport/wire"
)

// SpaceOf measures the file system that holds the file.
func SpaceOf(file *os.File) (wire.Space, error) {
	var disk unix.Statfs_t
	if err := unix.Fstatfs(int(file.Fd()), &disk); err != nil {
		return wire.Space{}, err
	}
	bytes := func(blocks uint64) int64 { return int64(blocks) * int64(disk.Bsize) } //nolint:unconvert // Bsize is narrower on macOS
	return wire.Space{Total: bytes(disk.Blocks), Used: bytes(disk.Blocks - disk.Bfree), Free: bytes(disk.Bavail),
		Inodes: int64(disk.Files), FreeInodes: int64(disk.Ffree)}, nil
}
