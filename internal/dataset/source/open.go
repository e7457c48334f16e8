package source

import (
	"cmp"
	"context"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/handles"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/ledger"
	"github.com/treecast/treecast/internal/dataset/pagecache"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Item is one source as the user named it.
type Item struct {
	// Path lies in the Dir given to Open; Shown is how messages write it.
	Path, Shown string
	// Name is what it arrives as. With none, it is a folder whose contents are sent.
	Name string
	// Follow reads what a link there points to.
	Follow bool
	// Spool, if set, copies a pipe or a device of no known size into a temporary file.
	Spool func(context.Context) (_ *os.File, size int64, _ error)
}

func (i Item) contents() bool { return i.Name == "" }

// top is an entry directly under the destination.
type top struct {
	name    string
	item    *Item
	dir     Dir  // in which a folder's name is found; nil for the item itself
	inFirst bool // of the folders whose contents are sent
}

func (t top) origin(first Dir) origin {
	if t.dir == nil {
		return origin{first, t.item.Path}
	}
	return origin{t.dir, t.name}
}

// Open scans the items, which lie in dir. The result owns dir, as does an
// error. realPath goes into the offer.
func Open(ctx context.Context, dir Dir, items []Item, realPath string, spec wire.Source) (*Files, error) {
	f := &Files{list: &dataset.Manifest{Aligned: spec.Aligned}, owned: []Dir{dir}, tops: map[int32]origin{}, offset: spec.Offset,
		followed: map[int32]origin{}, captured: map[int32]captured{}, strict: spec.Aligned && !spec.Sole}
	f.reads.ends, f.reads.doubts = ledger.New(len(f.reads.record)), map[int32]*doubt{}
	f.checksums.running = map[int32]*runningSum{}
	f.folders = handles.New(openFolders, f.openFolder)
	f.files = handles.New(openFiles, f.openForBlocks)
	depth := iodepth.New(ctx)
	if err := f.scan(ctx, items, spec, depth); err != nil {
		f.Close()
		return nil, err
	}

	f.sampleTails(depth)

	var travels int64
	for i := range f.list.Entries {
		travels += f.list.Entries[i].Data().Count()
	}
	blockSize := dataset.ChooseBlockSize(travels)
	if spec.Split { // each request is then one block
		blockSize *= 4
	}
	f.layout = dataset.NewLayout(f.list, cmp.Or(spec.BlockSize, blockSize))
	f.cacheRoom = pagecache.Room(travels)
	f.description = describe(f.list, f.layout.BlockSize, f.layout.Size)
	f.offer.Path, f.offer.Origins, f.offer.Fetched = realPath, f.origins, f.fetched
	if len(items) == 1 {
		f.offer.Name = items[0].Name
	}
	return f, nil
}

func (f *Files) scan(ctx context.Context, items []Item, spec wire.Source, depth *iodepth.Depth) error {
	filter, err := dataset.NewFilter(spec.Exclude, spec.Only)
	if err != nil {
		return err
	}
	chmod, err := dataset.ParseChmod(spec.Chmod)
	if err != nil {
		return err
	}
	partial := spec.Offset > 0 || spec.Length > 0
	s := scanner{Files: f, depth: depth, filter: filter, uid: os.Geteuid(), linked: map[inode]int32{}, volumes: map[uint64]volume.Traits{},
		several: len(items) > 1, ranged: partial, wholeFolder: slices.ContainsFunc(items, Item.contents), topNames: map[string]bool{}, setsModes: spec.Chmod != "",
		links: links{all: spec.CopyLinks, unsafe: spec.CopyUnsafeLinks, paths: map[int32]string{}, copies: map[dataset.Stamp]int{}}}
	oneFile := spec.OneFile || partial
	if oneFile && len(items) != 1 {
		return wire.Usagef("an offset or a length needs exactly one file")
	}

	filter.OpenWays(func(name string) bool {
		info, err := s.findListed(items, name)
		return err == nil && info.IsDir()
	})

	var tops []top
	var whole fs.FileInfo // lends the destination its attributes
	items = slices.Clone(items)
	for i := range items {
		item := &items[i]
		item.Follow = item.Follow || oneFile
		info, err := inspect(f.owned[0], *item, oneFile)
		if err != nil {
			return err
		}
		at := origin{f.owned[0], item.Path}
		if !item.contents() {
			tops, s.topNames[item.Name] = append(tops, top{name: item.Name, item: item}), true
			continue
		}
		dir, names, err := openFolder(at)
		if err != nil {
			return unreadable(*item, err)
		}
		f.owned = append(f.owned, dir)
		s.noteOrigin(0, at, info)
		for _, name := range s.onlyListed(".", names) {
			tops = append(tops, top{name: name, item: item, dir: dir, inFirst: len(f.owned) == 2})
		}
		if whole == nil {
			whole = info
		} else if fetched, ok := info.Sys().(*Fetched); ok {
			s.reportLeftOut(0, fetched)
		}
	}
	s.add(0, "", whole)
	if err := s.visitTops(ctx, tops); err != nil {
		return err
	}
	s.reportMissing(items)
	s.warnOfLinks()
	adjustModes(f.list, chmod, spec.NoPerms)
	f.list.Single = len(items) == 1 && whole == nil && len(f.list.Entries) == 2 &&
		(f.list.Entries[1].Kind == dataset.File || f.list.Entries[1].Kind == dataset.Symlink)
	if partial && f.list.Single {
		return cut(&f.list.Entries[1], items[0], spec)
	}
	return nil
}

func (s *scanner) visitTops(ctx context.Context, tops []top) error {
	slices.SortStableFunc(tops, func(a, b top) int { return strings.Compare(a.name, b.name) })
	var ahead []finding
	for i, t := range tops {
		if len(ahead) == 0 {
			ahead = s.lookAhead(ctx, len(tops)-i, func(n int) (origin, string) { return tops[i+n].origin(s.owned[0]), tops[i+n].name })
		}
		found := ahead[0]
		if ahead = ahead[1:]; i > 0 && tops[i-1].name == t.name {
			return wire.Faultf(wire.Conflict, "the sources %s and %s would both arrive as %s",
				safetext.Name(tops[i-1].item.Shown), safetext.Name(t.item.Shown), safetext.Name(t.name))
		}
		number := int32(len(s.list.Entries))
		var err error
		if t.dir == nil {
			err = s.visitItem(ctx, *t.item, found)
		} else {
			// The first folder's contents, perhaps millions, need no note each.
			if !t.inFirst {
				s.tops[number] = origin{t.dir, t.name}
			}
			s.links.paths[0] = t.item.Path
			err = s.visitChild(ctx, 0, t.name, origin{t.dir, t.name}, found)
		}
		if err != nil {
			return err
		}
		if int(number) == len(s.list.Entries) { // it is excluded
			delete(s.tops, number)
			delete(s.links.paths, number)
		}
	}
	return nil
}

// inspect refuses, before anything starts, a source that cannot be sent at all.
func inspect(dir Dir, item Item, oneFile bool) (fs.FileInfo, error) {
	stat := dir.Lstat
	if item.contents() || item.Follow {
		stat = dir.Stat
	}
	info, err := stat(item.Path)
	if err != nil {
		return nil, unreadable(item, err)
	}
	shown := safetext.Name(item.Shown)
	switch mode := info.Mode(); {
	case dataset.IsStaging(item.Name):
		return nil, wire.Faultf(wire.Denied, "the source %s is the staging of an unfinished transfer", shown)
	case mode.IsDir() && oneFile:
		return nil, wire.Faultf(wire.Conflict, "the source %s is a folder; a byte range or a stream needs one file", shown)
	case mode.IsDir():
		var folder Dir
		if folder, err = dir.Sub(item.Path); err == nil {
			_ = folder.Close()
		}
	case item.contents():
		return nil, wire.Faultf(wire.Conflict, "the source %s is not a folder", shown)
	case mode.IsRegular(), mode.Type() == fs.ModeDevice:
		var file File
		if file, err = dir.File(item.Path); err == nil {
			_ = file.Close()
		}
	case mode&fs.ModeSymlink == 0 && item.Spool == nil:
		return nil, wire.Faultf(wire.Conflict, "the source %s is %s; to send what it holds, pipe it to the source -", shown, describeType(mode))
	}
	if err != nil {
		return nil, unreadable(item, err)
	}
	return info, nil
}

func unreadable(item Item, err error) error {
	return dataset.PathFault("read the source", item.Shown, err)
}

// cut makes the entry stand for a part of its file. A part carries no time,
// or it could be mistaken for another part of the same size.
func cut(entry *dataset.Entry, item Item, spec wire.Source) error {
	if spec.Offset < 0 || spec.Length < 0 || spec.Offset > entry.Size || spec.Length > entry.Size-spec.Offset {
		return wire.Faultf(wire.Conflict, "the range goes past the end of %s, which has %d bytes",
			safetext.Name(item.Shown), entry.Size)
	}
	entry.Size = cmp.Or(spec.Length, entry.Size-spec.Offset)
	entry.Lacks |= dataset.NoTime
	if entry.Sparse() {
		data := entry.Extra.Data.Intersect(spans.Of(spec.Offset, spec.Offset+entry.Size))
		for i := range data {
			data[i].Lo -= spec.Offset
			data[i].Hi -= spec.Offset
		}
		entry.Extra.Data = data
	}
	return nil
}
