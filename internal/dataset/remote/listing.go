package remote

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// MaxObjects bounds a listing's memory.
	MaxObjects = 10_000_000
	// maxName is the longest name that file systems take.
	maxName = 255
)

// ErrTooMany ends a listing that is over MaxObjects.
var ErrTooMany = wire.Faultf(wire.Limit, "it holds more than %d objects; name a narrower prefix", MaxObjects)

var (
	errNotAPath    = errors.New(`its key has "//", "." or "..", which no file's path can have`)
	errLongName    = errors.New("a name in its key is longer than a file's can be")
	errAlsoAFolder = errors.New("other keys use it as a folder, and a name cannot be both")
	errFullFolder  = errors.New("its key ends in a slash, as a folder's does, yet it holds data")
)

// entry is a name in a folder, and its fs.FileInfo. There may be millions.
type entry struct {
	name, version  string
	size, modified int64
	checksum       *source.Checksum
	folder         *folder
}

type folder struct {
	source.Fetched
	entries []entry
	// modified is that of the newest thing beneath it.
	modified int64
}

var fetchedFile source.Fetched

func newFile(name string, o Object) *entry {
	return &entry{name: strings.Clone(name), version: o.Version, size: o.Size, modified: o.fileTime().UnixNano(), checksum: o.Checksum}
}

func (e *entry) Name() string { return e.name }
func (e *entry) Size() int64  { return e.size }
func (e *entry) IsDir() bool  { return e.folder != nil }

func (e *entry) Mode() fs.FileMode {
	if e.folder != nil {
		return fs.ModeDir | 0o755
	}
	return 0o644
}

func (e *entry) ModTime() time.Time {
	if e.folder != nil {
		return time.Unix(0, cmp.Or(e.folder.modified, undated.UnixNano()))
	}
	return time.Unix(0, e.modified)
}

func (e *entry) Sys() any {
	if e.folder != nil {
		return &e.folder.Fetched
	}
	return &fetchedFile
}

func (f *folder) find(name string) *entry {
	if i, ok := slices.BinarySearchFunc(f.entries, name, func(e entry, name string) int { return strings.Compare(e.name, name) }); ok {
		return &f.entries[i]
	}
	return nil
}

// list returns the folder at a clean path. The caller holds the lock.
func (t *Tree) list(ctx context.Context, name string) (*folder, error) {
	if t.folders[name] != nil {
		return t.folders[name], nil
	}
	prefix := t.Prefix + strings.TrimPrefix(name+"/", "./")
	found, count := listing{".": {}}, 0
	err := t.Store.List(ctx, prefix, !t.Shallow, func(o Object) error {
		rest, inside := strings.CutPrefix(o.Key, prefix)
		if count++; count > MaxObjects {
			return ErrTooMany
		}
		if !inside || o.Size < 0 {
			return wire.Faultf(wire.Protocol, "the server lists %.200q, which was not asked for or has no size", o.Key)
		}
		found.add(rest, o)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if count == 0 && name != "." {
		return nil, wire.Faultf(wire.NotFound, "the server has no such file or folder as %s", safetext.Name(t.Prefix+name))
	}
	found["."].settle()
	for below, f := range found {
		if !t.Shallow || below == "." {
			t.folders[path.Join(name, below)] = f
		}
	}
	return found["."], nil
}

// listing has the folders at and below one prefix, by their paths from there.
type listing map[string]*folder

func (l listing) add(key string, o Object) {
	name, isFolder := strings.CutSuffix(key, "/")
	var why error
	switch {
	case key == "":
		name, isFolder = ".", true
	case !place.IsPlainPath(name):
		why = errNotAPath
	case slices.ContainsFunc(strings.Split(name, "/"), func(element string) bool { return len(element) > maxName }):
		why = errLongName
	}
	if why == nil && isFolder && o.Size > 0 {
		why = errFullFolder
	}
	switch {
	case why != nil:
		// The nearest sound folder answers for it, so that excluding that one silences it.
		in, rest := ".", key
		for element, after, more := strings.Cut(rest, "/"); more && after != "" && place.IsPlainPath(element) && len(element) <= maxName; element, after, more = strings.Cut(rest, "/") {
			in, rest = path.Join(in, element), after
		}
		f := l.folder(in)
		f.LeftOut = append(f.LeftOut, source.LeftOut{Key: rest, Why: why})
	case isFolder && o.Modified.IsZero():
		l.folder(name)
	case isFolder:
		l.folder(name).modified = o.Modified.UnixNano()
	default:
		f := l.folder(path.Dir(name))
		f.entries = append(f.entries, *newFile(path.Base(name), o))
	}
}

func (l listing) folder(name string) *folder {
	if l[name] == nil {
		name = strings.Clone(name)
		parent := l.folder(path.Dir(name))
		l[name] = &folder{}
		parent.entries = append(parent.entries, entry{name: path.Base(name), folder: l[name]})
	}
	return l[name]
}

// settle sorts the names, drops the objects that have a folder's, and dates the folders.
func (f *folder) settle() {
	slices.SortFunc(f.entries, func(a, b entry) int {
		if order := strings.Compare(a.name, b.name); order != 0 || a.IsDir() == b.IsDir() {
			return order
		} else if a.IsDir() {
			return -1
		}
		return 1
	})
	kept := f.entries[:0]
	for _, e := range f.entries {
		if last := len(kept) - 1; last >= 0 && kept[last].name == e.name {
			if kept[last].IsDir() {
				f.LeftOut = append(f.LeftOut, source.LeftOut{Key: e.name, Why: errAlsoAFolder})
			}
			continue
		}
		if e.IsDir() {
			e.folder.settle()
		}
		kept, f.modified = append(kept, e), max(f.modified, e.ModTime().UnixNano())
	}
	f.entries = kept
}

var _ fs.FileInfo = (*entry)(nil)
