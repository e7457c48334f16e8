package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/syserr"
	"github.com/treecast/treecast/internal/transport/wire"
)

// match makes the twin hold what the folder holds now, and besides only the names
// at its top that are to be spared.
func (t *twin) match(ctx context.Context, spare func(name string) bool) error {
	if _, err := t.parent.Lstat(t.name); errors.Is(err, fs.ErrNotExist) {
		return t.empty(spare)
	}
	return t.matchName(ctx, t.parent, t.data, t.name, t.shown, spare)
}

func (t *twin) empty(spare func(string) bool) error {
	makeWritable(t.data, t.name)
	inside, err := openBelow(t.data.Root, t.name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer inside.Close()
	return t.dropOthers(inside, nil, spare)
}

func (t *twin) matchName(ctx context.Context, from, to *folder, name, shown string, spare func(string) bool) error {
	t.disk.steps.Add(1)
	info, err := from.Lstat(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil && info.IsDir() && mountOf(from, name, info) != t.mount {
		err = syscall.EXDEV
	}
	if err == nil {
		err = t.makeName(from, to, name, info)
	}
	if err == nil && info.IsDir() {
		err = t.matchFolder(ctx, from, to, name, shown, spare)
	}
	var explained *wire.Fault
	switch {
	case err == nil || errors.As(err, &explained) || ctx.Err() != nil:
		return cmp.Or(err, ctx.Err())
	case errors.Is(err, syscall.EXDEV):
		return t.refuse(wire.Conflict, safetext.Name(shown)+" is a mount point")
	}
	return t.refuse(wire.Disk, "cannot carry "+safetext.Name(shown)+" over to the new folder: "+syserr.Cause(err).Error())
}

// makeName gives the twin a folder for a folder, and a link for anything else.
func (t *twin) makeName(from, to *folder, name string, info fs.FileInfo) error {
	if there, err := to.Lstat(name); err == nil {
		if os.SameFile(info, there) || info.IsDir() && there.IsDir() {
			makeWritable(to, name)
			return nil
		}
		removeAll(to, []string{name}, t.depth, &t.disk.steps)
	}
	if info.IsDir() {
		return to.Mkdir(name, 0o700)
	}
	fromDir, errFrom := from.descriptor()
	toDir, errTo := to.descriptor()
	if err := cmp.Or(errFrom, errTo); err != nil {
		return err
	}
	if err := unix.Linkat(int(fromDir.Fd()), name, int(toDir.Fd()), name, 0); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (t *twin) matchFolder(ctx context.Context, fromParent, toParent *folder, name, shown string, spare func(string) bool) error {
	from, err := openBelow(fromParent.Root, name)
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := openBelow(toParent.Root, name)
	if err != nil {
		return err
	}
	defer to.Close()
	names, err := from.names()
	names = slices.DeleteFunc(names, dataset.IsStaging)
	slices.Sort(names)
	if err != nil {
		return err
	}
	if err := t.dropOthers(to, names, spare); err != nil {
		return err
	}
	err = t.depth.Each(len(names), func(i int) error {
		return t.matchName(ctx, from, to, names[i], path.Join(shown, names[i]), func(string) bool { return false })
	})
	if err != nil {
		return err
	}
	if err := copyAttributes(from, to); err != nil || !t.syncEach {
		return err
	}
	return syncFolder(to.Root, ".")
}

// dropOthers removes what is neither among the sorted names nor spared.
func (t *twin) dropOthers(in *folder, wanted []string, spare func(string) bool) error {
	names, err := in.names()
	removeAll(in, slices.DeleteFunc(names, func(name string) bool {
		_, found := slices.BinarySearch(wanted, name)
		return found || spare(name)
	}), t.depth, &t.disk.steps)
	return err
}

// copyAttributes gives one folder the owner, ACLs, mode and time of another.
func copyAttributes(from, to *folder) error {
	model, errFrom := from.descriptor()
	dir, errTo := to.descriptor()
	if err := cmp.Or(errFrom, errTo); err != nil {
		return err
	}
	want, errFrom := model.Stat()
	has, errTo := dir.Stat()
	if err := cmp.Or(errFrom, errTo); err != nil {
		return err
	}
	if owner, now := want.Sys().(*syscall.Stat_t), has.Sys().(*syscall.Stat_t); owner.Uid != now.Uid || owner.Gid != now.Gid {
		if dir.Chown(int(owner.Uid), int(owner.Gid)) != nil {
			return errors.New("it belongs to another user or group")
		}
	}
	when := want.ModTime()
	return cmp.Or(volume.CopyExtendedAttributes(model, dir), setTime(to, ".", &dataset.Entry{Seconds: when.Unix(), Nanos: int32(when.Nanosecond())}), dir.Chmod(want.Mode()))
}
