package source

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"slices"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/volume"
)

// scanner walks folders in order and lists what it finds, which lookahead.go has
// asked the file system for. It reads no file's bytes.
type scanner struct {
	*Files
	depth     *iodepth.Depth
	filter    dataset.Filter
	uid       int
	linked    map[inode]int32          // files with more than one name
	volumes   map[uint64]volume.Traits // by device
	links     links
	synthetic int64 // bytes held in memory

	// What the user named.
	several, ranged, wholeFolder, setsModes bool
	topNames                                map[string]bool
}

// origin is where an entry is found: name may be a whole path below dir.
type origin struct {
	dir  Dir
	name string
}

// visit adds one name, and all beneath it. Only a canceled ctx stops it.
func (s *scanner) visit(ctx context.Context, parent int32, name string, at origin, found finding) error {
	info := found.info
	if s.excluded(parent, name, info) {
		return nil
	}
	if info.Mode()&fs.ModeSymlink != 0 {
		return s.visitLink(ctx, parent, name, at, found)
	}
	number := s.add(parent, name, info)
	entry := &s.list.Entries[number]
	var err error
	switch {
	case info.IsDir():
		if err = s.checkLoop(number); err == nil {
			err = s.visitFolder(ctx, number, at, found.listing)
		}
	case info.Mode().IsRegular():
		err = s.visitFile(number, at, found)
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
	number := int32(len(s.list.Entries) - 1)
	if info != nil {
		s.noteFetched(number, info)
	}
	return number
}

// omit keeps the name of an entry that cannot be read, and reports it.
func (s *scanner) omit(number int32, err error) {
	entry := &s.list.Entries[number]
	*entry = dataset.Entry{Name: entry.Name, Parent: entry.Parent, Kind: dataset.Omitted}
	s.omitted.fail(s.list.Path(number), err)
}

// visitFolder opens the folder only if it has not been looked at in full.
func (s *scanner) visitFolder(ctx context.Context, number int32, at origin, listed *listing) (err error) {
	dir, prefix := at.dir, at.name+"/"
	if listed == nil {
		listed = &listing{}
		if dir, listed.names, err = openFolder(at); err != nil {
			return err
		}
		defer dir.Close()
		prefix, listed.names = "", s.onlyListed(s.list.Path(number), listed.names)
	}
	names, ahead := listed.names, listed.found
	for i, name := range names {
		if len(ahead) == 0 {
			where := s.list.Path(number)
			ahead = s.lookAhead(ctx, len(names)-i, func(n int) (origin, string) { return origin{dir, names[i+n]}, where + "/" + names[i+n] })
		}
		if err := s.visitChild(ctx, number, name, origin{dir, prefix + name}, ahead[0]); err != nil {
			return err
		}
		ahead[0], ahead = finding{}, ahead[1:]
	}
	return nil
}

func (s *scanner) visitChild(ctx context.Context, parent int32, name string, at origin, found finding) error {
	switch {
	case dataset.IsStaging(name):
		s.omitted.warn(path.Join(s.list.Path(parent), name), "the staging of an unfinished transfer")
	case found.err == nil:
		return s.visit(ctx, parent, name, at, found)
	case !errors.Is(found.err, fs.ErrNotExist):
		s.omit(s.add(parent, name, nil), found.err)
	}
	return ctx.Err()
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

func (s *scanner) visitFile(number int32, at origin, found finding) error {
	entry, info := &s.list.Entries[number], found.info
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
	if found.unreadable != nil {
		return found.unreadable
	}
	entry.Extra = found.holes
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
