package source

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"slices"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/volume"
)

// scanner walks folders and lists what it finds. It reads no file's bytes.
type scanner struct {
	*Files
	excludes  dataset.Excludes
	uid       int
	linked    map[inode]int32          // files with more than one name
	volumes   map[uint64]volume.Traits // by device
	links     links
	synthetic int64 // bytes held in memory

	// What the user named.
	several, ranged, wholeFolder bool
	topNames                     map[string]bool
}

// origin is where an entry is found: name may be a whole path below dir.
type origin struct {
	dir  Dir
	name string
}

func (s *scanner) excluded(parent int32, name string, info fs.FileInfo) bool {
	return len(s.excludes) > 0 && s.excludes.Match(path.Join(s.list.Path(parent), name), info.IsDir())
}

// visit adds one name, and all beneath it. Only a canceled ctx stops it.
func (s *scanner) visit(ctx context.Context, parent int32, name string, at origin, info fs.FileInfo) error {
	if s.excluded(parent, name, info) {
		return nil
	}
	if info.Mode()&fs.ModeSymlink != 0 {
		return s.visitLink(ctx, parent, name, at, info)
	}
	number := s.add(parent, name, info)
	entry := &s.list.Entries[number]
	var err error
	switch {
	case info.IsDir():
		if err = s.checkLoop(number); err == nil {
			err = s.visitFolder(ctx, number, at)
		}
	case info.Mode().IsRegular():
		err = s.visitFile(number, at, info)
	default:
		entry.Kind = dataset.Omitted
		s.omitted.warn(s.list.Path(number), describeType(info.Mode()))
	}
	if err != nil && ctx.Err() == nil {
		s.omit(number, err)
	}
	return ctx.Err()
}

func (s *scanner) add(parent int32, name string, info fs.FileInfo) int32 {
	entry := dataset.Entry{Name: name, Parent: parent, Lacks: dataset.NoAttributes}
	var stamp dataset.Stamp
	if info != nil {
		stamp = dataset.StampOf(info)
		entry.Mode, entry.Lacks = dataset.ModeBits(info.Mode()), dataset.NoTime|dataset.NoOwner
		if modified := info.ModTime(); !modified.IsZero() {
			entry.Seconds, entry.Nanos = modified.Unix(), int32(modified.Nanosecond())
			entry.Lacks &^= dataset.NoTime
		}
		if stat, ok := info.Sys().(*syscall.Stat_t); ok {
			entry.UID, entry.GID = stat.Uid, stat.Gid
			entry.Lacks &^= dataset.NoOwner
		} else if entry.Mode == 0 {
			entry.Lacks |= dataset.NoMode // a made-up file system that keeps none
		}
	}
	s.list.Entries = append(s.list.Entries, entry)
	s.stamps = append(s.stamps, stamp)
	return int32(len(s.list.Entries) - 1)
}

// omit keeps the name of an entry that cannot be read, and reports it.
func (s *scanner) omit(number int32, err error) {
	entry := &s.list.Entries[number]
	*entry = dataset.Entry{Name: entry.Name, Parent: entry.Parent, Kind: dataset.Omitted}
	s.omitted.fail(s.list.Path(number), err)
}

func (s *scanner) visitFolder(ctx context.Context, number int32, at origin) error {
	dir, names, err := openFolder(at)
	if err != nil {
		return err
	}
	defer dir.Close()
	for _, name := range names {
		if err := s.visitChild(ctx, number, origin{dir, name}); err != nil {
			return err
		}
	}
	return nil
}

func (s *scanner) visitChild(ctx context.Context, parent int32, at origin) error {
	if dataset.IsStaging(at.name) {
		s.omitted.warn(path.Join(s.list.Path(parent), at.name), "the staging of an unfinished transfer")
		return nil
	}
	info, err := at.dir.Lstat(at.name)
	if err == nil {
		return s.visit(ctx, parent, at.name, at, info)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		s.omit(s.add(parent, at.name, nil), err)
	}
	return nil
}

// openFolder returns the folder and its names in order.
func openFolder(at origin) (Dir, []string, error) {
	dir, err := at.dir.Sub(at.name)
	if err != nil {
		return nil, nil, err
	}
	names, err := dir.Names()
	if err != nil {
		_ = dir.Close()
		return nil, nil, err
	}
	slices.Sort(names)
	return dir, names, nil
}

func (s *scanner) visitFile(number int32, at origin, info fs.FileInfo) error {
	entry := &s.list.Entries[number]
	entry.Kind, entry.Size = dataset.File, info.Size()
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return nil
	}
	if stat.Blocks == 0 && s.traits(at, info).Synthetic {
		return s.visitSynthetic(number, at, info)
	}
	var id inode
	if stat.Nlink > 1 {
		var first int32
		if id, first, ok = s.earlierName(at, info); ok {
			entry.Kind, entry.Size, entry.Extra = dataset.HardLink, 0, &dataset.Extra{Link: first}
			return nil
		}
	}

	// Most files need not be opened yet.
	holes := stat.Blocks*512 < entry.Size
	readable := s.uid == 0 || int(stat.Uid) == s.uid && entry.Mode&0o400 != 0 || entry.Mode&0o444 == 0o444
	if holes || !readable {
		file, err := at.dir.File(at.name)
		if err != nil {
			return err
		}
		defer file.Close()
		if onDisk, ok := file.(*os.File); ok && holes {
			if data := dataset.DataRanges(onDisk, entry.Size); data.Count() < entry.Size {
				entry.Extra = &dataset.Extra{Data: data}
			}
		}
	}
	if stat.Nlink > 1 {
		s.linked[id] = number
	}
	return nil
}

func describeType(mode fs.FileMode) string {
	switch {
	case mode&fs.ModeSocket != 0:
		return "a socket"
	case mode&fs.ModeNamedPipe != 0:
		return "a pipe"
	case mode&fs.ModeDevice != 0:
		return "a device"
	}
	return "a special file"
}
