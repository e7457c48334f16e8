package store

import (
	"errors"
	"os"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transport/wire"
)

// largeFile is the size from which a file's space is claimed at the start.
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
	staged := func(i int32) bool {
		return v.list.Entries[i].Kind == dataset.File && v.is(i, dirty) && !v.is(i, refused)
	}
	var total atomic.Int64
	_ = v.eachEntry(staged, func(i int32) error {
		total.Add(max(0, v.list.Entries[i].Data().Count()-v.allocated(i)))
		return nil
	})
	needed := total.Load()
	if free := int64(disk.Bavail) * int64(disk.Bsize); disk.Blocks > 0 && needed > free { //nolint:unconvert // Bsize is narrower on macOS
		return wire.Faultf(wire.NoSpace, "cannot write %s: it needs %s and the disk has %s free: %w",
			safetext.Name(v.arrival()), units.Size(needed), units.Size(free), syscall.ENOSPC)
	}
	if v.traits.InMemory { // where allocating costs as much as writing, and delays the start
		return nil
	}
	large := func(i int32) bool {
		return staged(i) && v.list.Entries[i].Size >= largeFile && !v.list.Entries[i].Sparse()
	}
	return v.eachEntry(large, func(i int32) error { return v.tolerate("write", i, v.claimSpace(i)) })
}

func (v *surveyor) claimSpace(entry int32) error {
	file, err := v.writing.Get(entry)
	if err != nil {
		return err
	}
	defer file.Release()
	v.beginChange(file.Value)
	defer v.endChange(file.Value)
	size := v.list.Entries[entry].Size
	if !v.traits.Local && !v.Spec.Striped {
		lengthen(file.Value.File, size)
	}
	if err := allocate(file.Value.File, size); errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
		return err
	}
	return nil
}

// lengthen gives a new file its size, since FUSE makes writes that extend a file wait
// for one another. A short step first shows whether the rest would be a hole, which
// costs no writing and which a resume can tell from data.
func lengthen(file *os.File, size int64) {
	const step = 1 << 20
	if info, err := file.Stat(); err != nil || info.Size() > 0 || file.Truncate(step) != nil {
		return
	}
	if info, err := file.Stat(); err != nil || allocated(info) >= step || len(dataset.DataRanges(file, step)) > 0 {
		size = 0
	}
	_ = file.Truncate(size)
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
