package store

import (
	"io/fs"
	"maps"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/dataset"
)

// allocated returns the space that a file takes.
func allocated(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Blocks * 512 }

func links(info fs.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Nlink) }

// mode returns the entry's mode as far as the node allows it. On a folder,
// set-group-ID only hands its group down.
func (s *diskStage) mode(e *dataset.Entry) fs.FileMode {
	bits := e.Mode
	if !s.Policy.KeepSetuid {
		bits &^= dataset.SetUID
		if e.Kind != dataset.Folder {
			bits &^= dataset.SetGID
		}
	}
	return dataset.FileMode(bits)
}

// differences returns the attributes in which info falls short of the entry.
func (s *diskStage) differences(entry int32, info fs.FileInfo) (differ dataset.Lacks) {
	e, stat := &s.list.Entries[entry], info.Sys().(*syscall.Stat_t)
	if s.Policy.KeepOwners && (stat.Uid != e.UID || stat.Gid != e.GID) {
		differ |= dataset.NoOwner | dataset.NoMode // chown clears set-user-ID
	}
	if info.Mode()&^fs.ModeType != s.mode(e) {
		differ |= dataset.NoMode
	}
	if e.Kind == dataset.Symlink {
		differ &^= dataset.NoMode
	}
	if !info.ModTime().Equal(e.Time()) {
		differ |= dataset.NoTime
	}
	return differ &^ e.Lacks
}

// dress gives the name the entry's attributes, without following a link.
func (s *diskStage) dress(in *folder, name string, entry int32, info fs.FileInfo) error {
	e, differ := &s.list.Entries[entry], s.differences(entry, info)
	if differ&dataset.NoTime != 0 {
		if err := setTime(in, name, e); err != nil {
			return err
		}
	}
	if differ&dataset.NoOwner != 0 {
		if err := in.Lchown(name, int(e.UID), int(e.GID)); err != nil {
			return err
		}
	}
	if differ&dataset.NoMode != 0 {
		return in.Chmod(name, s.mode(e))
	}
	return nil
}

// setTime goes through the folder's descriptor, because os.Root's Chtimes
// follows links and covers only the years 1678 to 2262. name is one element.
func setTime(in *folder, name string, e *dataset.Entry) error {
	dir, err := in.descriptor()
	if err != nil {
		return err
	}
	when := unix.Timespec{Sec: e.Seconds, Nsec: int64(e.Nanos)}
	return unix.UtimesNanoAt(int(dir.Fd()), name, []unix.Timespec{when, when}, unix.AT_SYMLINK_NOFOLLOW)
}

// redress looks at an entry where it stands in t, and dresses it.
func (s *diskStage) redress(t *tree, entry int32) error {
	return t.at(entry, func(in *folder, name string) error {
		info, err := in.Lstat(name)
		if err != nil {
			return err
		}
		return s.dress(in, name, entry, info)
	})
}

// unlock makes a read-only folder of the dataset writable, until the commit sets
// its mode or relock restores it. If that fails, the write that follows says why.
func (s *diskStage) unlock(entry int32) {
	if s.list.Entries[entry].Lacks&dataset.NoMode != 0 || s.Spec.DryRun {
		return
	}
	_ = s.final.at(entry, func(in *folder, name string) error {
		if mode, changed := makeWritable(in, name); changed {
			s.unlocked[entry] = mode
		}
		return nil
	})
}

func (s *diskStage) relock() {
	for _, entry := range slices.Backward(slices.Sorted(maps.Keys(s.unlocked))) {
		_ = s.final.at(entry, func(in *folder, name string) error { return in.Chmod(name, s.unlocked[entry]) })
	}
}

func makeWritable(in *folder, name string) (was fs.FileMode, changed bool) {
	info, err := in.Lstat(name)
	if err != nil || !info.IsDir() || info.Mode()&0o700 == 0o700 {
		return 0, false
	}
	return info.Mode(), in.Chmod(name, info.Mode()|0o700) == nil
}
