package source

import (
	"errors"
	"io"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/handles"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	openFolders = 32
	openFiles   = 8
)

// ErrChanged is why a file is not sent whose bytes are no longer those of the version listed.
var ErrChanged = errors.New("it changed while it was being sent; run the command again")

// Files is a Source of files and folders. A file that fails or changes while it
// is read is spoiled: its blocks still travel, but no node commits it.
type Files struct {
	description
	list   *dataset.Manifest
	layout *dataset.Layout
	stamps []dataset.Stamp
	offset int64 // of the part that is sent

	owned   []Dir            // the one given to Open, then each folder whose contents are sent
	tops    map[int32]origin // top entries that are not in owned[1]
	folders *handles.Cache[Dir]
	files   *handles.Cache[*openFile]
	// cacheRoom is how much may be left in the page cache.
	cacheRoom int64

	followed map[int32]origin // what links point to
	captured map[int32]captured
	opened   []io.Closer // what those read from

	origins       []wire.Origin
	originFolders []origin

	// strict spoils a file at any change of its stamp, since other sources read
	// the rest of it and a second pass here would prove nothing.
	strict bool
	reads  reads
	tails  map[int32]uint32

	fetched   bool // some of it comes from a server
	checksums checksums
	request   requestSize

	omitted omissions
}

// within calls open with the place where the entry is found.
func within[T io.Closer](f *Files, number int32, open func(Dir, string) (T, error)) (T, error) {
	entry := &f.list.Entries[number]
	if at, ok := f.followed[number]; ok {
		return open(at.dir, at.name)
	}
	if entry.Parent == 0 {
		if at, ok := f.tops[number]; ok {
			return open(at.dir, at.name)
		}
		return open(f.owned[1], entry.Name)
	}
	parent, err := f.folders.Get(entry.Parent)
	if err != nil {
		var none T
		return none, err
	}
	defer parent.Release()
	return open(parent.Value, entry.Name)
}

func (f *Files) openFolder(number int32) (Dir, error) { return within(f, number, Dir.Sub) }

func (f *Files) open(number int32) (File, error) {
	if content, ok := f.captured[number]; ok {
		return content, nil
	}
	return within(f, number, Dir.File)
}

func (f *Files) spoil(entry int32, err error) { f.omitted.spoil(entry, f.list.Path(entry), err) }

// Changed implements Source. Unless a file that is spoiled or in doubt explains
// the change, some file of the block changed without a trace, and all are suspect.
func (f *Files) Changed(block int64) {
	spoiled, explained := f.Omitted().Spoiled, false
	var all, doubted []int32
	f.reads.mu.Lock()
	for piece := range f.layout.Pieces(block, f.layout.Length(block)) {
		all, explained = append(all, piece.Entry), explained || spoiled.Has(int64(piece.Entry))
		if f.reads.doubts[piece.Entry] != nil {
			doubted = append(doubted, piece.Entry)
		}
	}
	f.reads.mu.Unlock()
	if explained {
		return
	}
	if len(doubted) > 0 {
		all = doubted
	}
	for _, entry := range all {
		f.spoil(entry, ErrChanged)
	}
}

// Omitted implements Source.
func (f *Files) Omitted() wire.Omitted { return f.omitted.snapshot() }

// Close implements Source.
func (f *Files) Close() {
	_, _ = f.files.Clear(), f.folders.Clear()
	f.reads.ends.Close()
	for _, file := range f.opened {
		_ = file.Close()
	}
	for _, dir := range f.owned {
		_ = dir.Close()
	}
}
