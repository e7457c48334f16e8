package source

import (
	"errors"
	"io"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/handles"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	openFolders = 16
	openFiles   = 8
)

var errChanged = errors.New("it changed while it was being sent; run the command again")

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
	files   *handles.Cache[File]

	omitted omissions
}

// within calls open with the place where the entry is found.
func within[T io.Closer](f *Files, number int32, open func(Dir, string) (T, error)) (T, error) {
	entry := &f.list.Entries[number]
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
func (f *Files) openFile(number int32) (File, error)  { return within(f, number, Dir.File) }

// ReadBlock implements Source. It never fails; a file does.
func (f *Files) ReadBlock(block int64, buf []byte) (int, error) {
	length, filled := f.layout.Length(block), 0
	for piece := range f.layout.Pieces(block, length) {
		clear(buf[filled:piece.Lo])
		filled = piece.Hi
		if err := f.readPiece(piece, buf[piece.Lo:piece.Hi]); err != nil {
			clear(buf[piece.Lo:piece.Hi])
			f.omitted.spoil(piece.Entry, f.list.Path(piece.Entry), err)
		}
	}
	clear(buf[filled:length])
	return length, nil
}

func (f *Files) readPiece(piece dataset.Piece, into []byte) error {
	file, err := f.files.Get(piece.Entry)
	if err != nil {
		return err
	}
	defer file.Release()
	n, readErr := file.Value.ReadAt(into, f.offset+piece.Offset)
	// Looking afterwards proves that the bytes are of the version scanned.
	stamp, err := dataset.StampOfOpen(file.Value)
	switch {
	case err != nil:
		return err
	case stamp != f.stamps[piece.Entry]:
		return errChanged
	case n < len(into):
		return readErr
	}
	return nil
}

// Changed implements Source. Unless a spoiled file explains the change, some
// file of the block changed without a trace, and all of them are suspect.
func (f *Files) Changed(block int64) {
	pieces := f.layout.Pieces(block, f.layout.Length(block))
	spoiled := f.Omitted().Spoiled
	for piece := range pieces {
		if spoiled.Has(int64(piece.Entry)) {
			return
		}
	}
	for piece := range pieces {
		f.omitted.spoil(piece.Entry, f.list.Path(piece.Entry), errChanged)
	}
}

// Omitted implements Source.
func (f *Files) Omitted() wire.Omitted { return f.omitted.snapshot() }

// Close implements Source.
func (f *Files) Close() {
	_, _ = f.files.Clear(), f.folders.Clear()
	for _, dir := range f.owned {
		_ = dir.Close()
	}
}
