package erase

import (
	"context"
	"errors"
	"os"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

var errTooDeep = errors.New("it lies too deep")

func is(stat *unix.Stat_t, kind uint32) bool {
	return uint32(stat.Mode)&unix.S_IFMT == kind //nolint:unconvert // Mode is narrower on macOS
}

func openFolder(in *os.File, name string) (*os.File, error) {
	fd, err := unix.Openat(int(in.Fd()), name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

// remove reports whether the name is gone, with all beneath it.
func (e *Eraser) remove(ctx context.Context, in *os.File, name, shown string, depth int) bool {
	if ctx.Err() != nil {
		return false
	}
	e.Steps.Add(1)
	var stat, above unix.Stat_t
	err := errors.Join(unix.Fstatat(int(in.Fd()), name, &stat, unix.AT_SYMLINK_NOFOLLOW), unix.Fstat(int(in.Fd()), &above))
	flags := 0
	switch isFolder := is(&stat, unix.S_IFDIR); {
	case err != nil:
	// On overlayfs, files show the devices of the layers.
	case volume.MountID(in, name) != volume.MountID(in, ".") || isFolder && stat.Dev != above.Dev:
		err = wire.Faultf(wire.Denied, "cannot remove %s: another file system is mounted there", safetext.Name(shown))
	case depth > dataset.MaxDepth:
		err = errTooDeep
	case isFolder:
		if flags = unix.AT_REMOVEDIR; !e.empty(ctx, in, name, shown, depth) {
			return false
		}
	}
	if err == nil && !e.Query.DryRun {
		err = unix.Unlinkat(int(in.Fd()), name, flags)
	}
	switch {
	case errors.Is(err, os.ErrNotExist): // another node on this file system was first
	case err != nil:
		e.Refuse(shown, err)
		return false
	default:
		if is(&stat, unix.S_IFREG) {
			e.removed.Bytes += stat.Size
		}
		e.removed.Count++
		e.removed.Names = e.Query.NameRoom.Add(e.removed.Names, shown)
	}
	return true
}

// empty reports whether all in the folder is gone.
func (e *Eraser) empty(ctx context.Context, parent *os.File, name, shown string, depth int) (emptied bool) {
	dir, err := openFolder(parent, name)
	var names []string
	if err == nil {
		defer dir.Close()
		names, err = dir.Readdirnames(-1)
	}
	if err != nil {
		if emptied = errors.Is(err, os.ErrNotExist); !emptied {
			e.Refuse(shown, err)
		}
		return emptied
	}
	// A dataset may have read-only folders, and its user has no other way to change their modes.
	if info, err := dir.Stat(); err == nil && info.Mode()&0o300 != 0o300 && !e.Query.DryRun && dir.Chmod(info.Mode()|0o700) == nil {
		defer dir.Chmod(info.Mode()) //nolint:errcheck // it matters only if the folder stays
	}
	slices.Sort(names)
	emptied = true
	for _, child := range names {
		emptied = e.remove(ctx, dir, child, path.Join(shown, child), depth+1) && emptied
	}
	return emptied
}
