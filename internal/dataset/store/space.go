package store

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transport/wire"
)

// largeFile is the size from which a file's space is claimed at the start, and
// the step in which its writing to disk is begun.
const largeFile = 8 << 20

// reserveSpace fails now if the disk or a quota is bound to run out later.
func (v *surveyor) reserveSpace() error {
	if v.staging == nil || v.endless {
		return nil
	}
	var disk unix.Statfs_t
	if unix.Fstatfs(int(v.staging.lock.Fd()), &disk) != nil {
		return nil //nolint:nilerr // not every file system can tell; the writes will
	}
	var needed int64
	var large []int32
	for i := range int32(len(v.list.Entries)) {
		e := &v.list.Entries[i]
		if e.Kind != dataset.File || !v.is(i, dirty) || v.is(i, refused) {
			continue
		}
		needed += max(0, e.Data().Count()-v.allocated(i))
		if e.Size >= largeFile && !e.Sparse() {
			large = append(large, i)
		}
	}
	if free := int64(disk.Bavail) * int64(disk.Bsize); disk.Blocks > 0 && needed > free { //nolint:unconvert // Bsize is narrower on macOS
		return wire.Faultf(wire.NoSpace, "cannot write %s: it needs %s and the disk has %s free: %w",
			safetext.Name(v.arrival()), units.Size(needed), units.Size(free), syscall.ENOSPC)
	}
	if !worthAllocating(&disk) {
		return nil
	}
	for _, i := range large {
		file, err := v.writing.Get(i)
		if err != nil {
			if err := v.tolerate("write", i, err); err != nil {
				return err
			}
			continue
		}
		err = allocate(file.Value, v.list.Entries[i].Size)
		file.Release()
		if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
			if err := v.tolerate("write", i, err); err != nil {
				return err
			}
		}
	}
	return nil
}

// allocated returns the space that an earlier or a fellow writer has taken.
func (v *surveyor) allocated(i int32) int64 {
	if !v.is(i, created) && !v.Spec.Striped {
		return 0
	}
	info, err := v.staged.lstat(i)
	if err != nil {
		return 0
	}
	return allocated(info)
}
