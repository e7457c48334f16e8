package store

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
)

// allocated returns the space that a file takes.
func allocated(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Blocks * 512 }

func links(info fs.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Nlink) }

// mode returns the entry's mode as far as the node allows it. On a folder,
// set-group-ID only hands its group down, and one that has it keeps it.
func (s *diskStage) mode(e *dataset.Entry, info fs.FileInfo) fs.FileMode {
	bits := e.Mode
	if !s.Policy.KeepSetuid {
		bits &^= dataset.SetUID
		if e.Kind != dataset.Folder {
			bits &^= dataset.SetGID
		}
	}
	if info.IsDir() && info.Mode()&fs.ModeSetgid != 0 {
		bits |= dataset.SetGID
	}
	return dataset.FileMode(bits)
}

// differences returns the attributes in which info falls short of the entry.
func (s *diskStage) differences(entry int32, info fs.FileInfo) (differ dataset.Lacks) {
	e, stat := &s.list.Entries[entry], info.Sys().(*syscall.Stat_t)
	if s.Policy.KeepOwners && (stat.Uid != e.UID || stat.Gid != e.GID) {
		differ |= dataset.NoOwner | dataset.NoMode // chown clears set-user-ID
	}
	if info.Mode()&^fs.ModeType != s.mode(e, info) {
		differ |= dataset.NoMode
	}
	if e.Kind == dataset.Symlink {
		differ &^= dataset.NoMode
	}
	if matches, _ := timeMatch(e, info); !matches {
		differ |= dataset.NoTime
	}
	if s.is(entry, keepsMode) {
		differ &= dataset.NoTime
	}
	return differ &^ e.Lacks
}

// dress gives the name the entry's attributes, without following a link. What
// the file system refuses or ignores is reported, and stops nothing.
func (s *diskStage) dress(in *folder, name string, entry int32, info fs.FileInfo) error {
	e, differ := &s.list.Entries[entry], s.differences(entry, info)
	// A folder that was there before may be writable without being ours.
	owner := int(info.Sys().(*syscall.Stat_t).Uid)
	theirs := info.IsDir() && s.is(entry, present) && owner != os.Geteuid()
	// Setting the time again renews the ctime, which ends the doubt.
	if differ&dataset.NoTime != 0 || s.is(entry, unsure) {
		if err := setTime(in, name, e); err != nil && !isAboutOneEntry(err) {
			return err
		} else if err != nil && !theirs {
			s.shortfall.warn("cannot set times, so the next update will compare by content", s.shownPath(entry))
		} else if e.Kind == dataset.File && e.Nanos != 0 && !s.timeTried.Swap(true) {
			if now, err := in.Lstat(name); err == nil && now.ModTime().Sub(e.Time()).Abs() >= time.Microsecond {
				s.shortfall.warn("the file system keeps times only roughly, as for", s.shownPath(entry))
			}
		}
	}
	if differ&dataset.NoOwner != 0 {
		if err := in.Lchown(name, int(e.UID), int(e.GID)); err != nil && !isAboutOneEntry(err) {
			return err
		} else if err != nil && !theirs {
			s.shortfall.fail(s.fault("set the owner of", entry, err))
			return nil // set-user-ID would then be the node's own
		}
	}
	if differ&dataset.NoMode == 0 {
		return nil
	}
	return s.setMode(in, name, entry, info, theirs)
}

func (s *diskStage) setMode(in *folder, name string, entry int32, info fs.FileInfo, theirs bool) error {
	mode := s.mode(&s.list.Entries[entry], info)
	// The kernel clears set-group-ID for one who is not in the group.
	if info.IsDir() && info.Mode()&fs.ModeSetgid != 0 && info.Mode().Perm()&^mode == 0 && !inGroup(info) {
		if !theirs {
			s.shortfall.warn("left the mode as it was, since changing it would clear set-group-ID", s.shownPath(entry))
		}
		return nil
	}
	switch err := chmod(in, name, mode); {
	case err != nil && !isAboutOneEntry(err):
		return err
	case err != nil && !theirs:
		s.shortfall.mu.Lock()
		defer s.shortfall.mu.Unlock()
		s.shortfall.modes.add(safetext.Name(s.shownPath(entry)))
	case err == nil && (mode&fs.ModeSetgid != 0 || !s.modeTried.Swap(true)):
		if now, err := in.Lstat(name); err == nil && now.Mode()&^fs.ModeType != mode {
			s.shortfall.warn("the file system does not keep the modes given (--no-perms gives none), as for", s.shownPath(entry))
		}
	}
	return nil
}

func inGroup(info fs.FileInfo) bool {
	group := int(info.Sys().(*syscall.Stat_t).Gid)
	groups, _ := os.Getgroups()
	return os.Geteuid() == 0 || os.Getegid() == group || slices.Contains(groups, group)
}

// chmod falls back on the file's descriptor, since a system call filter that does
// not know fchmodat2 answers EPERM, where Go looks for ENOSYS.
func chmod(in *folder, name string, mode fs.FileMode) error {
	err := in.Chmod(name, mode)
	if !errors.Is(err, syscall.EPERM) {
		return err
	}
	dir, dirErr := in.descriptor()
	if dirErr != nil {
		return err
	}
	fd, openErr := unix.Openat(int(dir.Fd()), name, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if errors.Is(openErr, syscall.EACCES) && chmodUnreadable(dir, name, mode) == nil {
		return nil
	}
	if openErr != nil {
		return err
	}
	file := os.NewFile(uintptr(fd), name)
	defer file.Close()
	return file.Chmod(mode)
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
