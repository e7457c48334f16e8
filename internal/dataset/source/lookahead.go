package source

import (
	"context"
	"io/fs"
	"os"
	"path"
	"sync/atomic"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
)

const (
	// One look ahead takes in this many names of a folder, and so many below them,
	// down to a depth that keeps paths short and descriptors few.
	namesAhead, namesBelow, levelsBelow = 512, 8192, 6
)

// finding is all that the scanner asks the file system about one name.
type finding struct {
	info fs.FileInfo
	err  error

	unreadable error
	target     string         // of a link
	holes      *dataset.Extra // of a sparse file
	listing    *listing       // of a folder, if there was room for all of it
}

type listing struct {
	names []string
	found []finding
}

// lookAhead looks at the first of count names side by side, and into the folders
// among them. name returns where each is, and its path in the dataset.
func (s *scanner) lookAhead(ctx context.Context, count int, name func(int) (origin, string)) []finding {
	var room atomic.Int64
	room.Store(namesBelow)
	return s.lookAt(ctx, min(count, namesAhead), name, &room, levelsBelow)
}

func (s *scanner) lookAt(ctx context.Context, count int, name func(int) (origin, string), room *atomic.Int64, levels int) []finding {
	findings := make([]finding, count)
	_ = s.depth.Each(count, func(i int) error {
		found := &findings[i]
		at, where := name(i)
		if found.err = ctx.Err(); found.err == nil {
			found.info, found.err = at.dir.Lstat(at.name)
		}
		if found.err != nil {
			return nil //nolint:nilerr // the finding holds it
		}
		if *found = s.examine(at, found.info); found.info.IsDir() && levels > 0 && room.Load() > 0 &&
			!dataset.IsStaging(path.Base(where)) && !s.filter.Match(path.Clean(where), true) {
			found.listing = s.lookInto(ctx, at, where, room, levels-1)
		}
		return nil
	})
	return findings
}

// lookInto returns nil where the scanner must open the folder itself.
func (s *scanner) lookInto(ctx context.Context, at origin, where string, room *atomic.Int64, levels int) *listing {
	dir, names, err := openFolder(at)
	if err != nil {
		return nil
	}
	defer dir.Close()
	if names = s.onlyListed(where, names); room.Add(-int64(len(names))) < -namesBelow {
		return nil
	}
	name := func(i int) (origin, string) { return origin{dir, names[i]}, where + "/" + names[i] }
	return &listing{names, s.lookAt(ctx, len(names), name, room, levels)}
}

// examine reads a link, and opens a file that may have holes or be unreadable.
func (s *scanner) examine(at origin, info fs.FileInfo) finding {
	found := finding{info: info}
	if info.Mode()&fs.ModeSymlink != 0 {
		found.target, found.unreadable = at.dir.Readlink(at.name)
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok || !info.Mode().IsRegular() {
		return found
	}
	holes, mode := stat.Blocks*512 < info.Size(), info.Mode()
	if readable := s.uid == 0 || int(stat.Uid) == s.uid && mode&0o400 != 0 || mode&0o444 == 0o444; readable && !holes {
		return found
	}
	file, err := at.dir.File(at.name)
	if found.unreadable = err; err != nil {
		return found
	}
	defer file.Close()
	if onDisk, ok := file.(*os.File); ok && holes {
		if data := dataset.DataRanges(onDisk, info.Size()); data.Count() < info.Size() {
			found.holes = &dataset.Extra{Data: data}
		}
	}
	return found
}
