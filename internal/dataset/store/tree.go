package store

import (
	"errors"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/handles"
)

const (
	openFolders = 32
	openFiles   = 4
)

// folder is an open folder. Few need the descriptor that os.Root keeps to itself.
type folder struct {
	*os.Root
	once sync.Once
	file *os.File
	err  error
}

func openBelow(in *os.Root, name string) (*folder, error) {
	root, err := in.OpenRoot(dataset.AsFolder(name))
	return &folder{Root: root}, err
}

func (f *folder) descriptor() (*os.File, error) {
	f.once.Do(func() { f.file, f.err = f.Open(".") })
	return f.file, f.err
}

func (f *folder) names() ([]string, error) {
	file, err := f.Open(".")
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return file.Readdirnames(-1)
}

func (f *folder) Close() error {
	if f.file != nil {
		_ = f.file.Close()
	}
	return f.Root.Close()
}

// tree finds a manifest's entries below one folder: in their final places, or
// in staging, which mirrors them so that a new folder commits in one rename.
type tree struct {
	list     *dataset.Manifest
	steps    *atomic.Int64
	topEntry int32
	top      *folder
	create   bool // make folders as they are needed
	folders  *handles.Cache[*folder]
	reading  *handles.Cache[*os.File]
}

func (s *diskStage) newTree(topEntry int32, top *os.Root, create bool) *tree {
	t := &tree{list: s.list, steps: &s.steps, topEntry: topEntry, top: &folder{Root: top}, create: create}
	t.folders = handles.New(openFolders, t.openFolder)
	t.reading = handles.New(openFiles, func(entry int32) (*os.File, error) { return t.openFile(entry, os.O_RDONLY, 0) })
	return t
}

// inside calls use with the folder that the entry is.
func (t *tree) inside(entry int32, use func(*folder) error) error {
	t.steps.Add(1)
	if entry == t.topEntry {
		return use(t.top)
	}
	handle, err := t.folders.Get(entry)
	if err != nil {
		return err
	}
	defer handle.Release()
	return use(handle.Value)
}

// at calls use with the folder that holds the entry, and its name there.
func (t *tree) at(entry int32, use func(in *folder, name string) error) error {
	if entry == t.topEntry {
		return use(t.top, ".")
	}
	e := &t.list.Entries[entry]
	return t.inside(e.Parent, func(in *folder) error { return use(in, e.Name) })
}

func (t *tree) lstat(entry int32) (info fs.FileInfo, err error) {
	err = t.at(entry, func(in *folder, name string) error {
		info, err = in.Lstat(name)
		return err
	})
	return info, err
}

func (t *tree) openFolder(entry int32) (*folder, error) {
	var root *os.Root
	err := t.at(entry, func(in *folder, name string) (err error) {
		if t.create {
			// Under its final name it must never be more open than it is meant to be.
			mode := fs.ModePerm
			if e := &t.list.Entries[entry]; e.Lacks&dataset.NoMode == 0 {
				mode = fs.FileMode(e.Mode).Perm() | 0o700
			}
			if err := in.Mkdir(name, mode); err != nil && !errors.Is(err, fs.ErrExist) {
				return err
			}
		}
		root, err = in.OpenRoot(dataset.AsFolder(name))
		return err
	})
	return &folder{Root: root}, err
}

func (t *tree) openFile(entry int32, flags int, mode fs.FileMode) (file *os.File, err error) {
	err = t.at(entry, func(in *folder, name string) error {
		// Something that has become a pipe must not block the open.
		file, err = in.OpenFile(name, flags|syscall.O_NONBLOCK, mode)
		return err
	})
	return file, err
}

func (t *tree) read(extent dataset.Extent) error {
	t.steps.Add(1)
	file, err := t.reading.Get(extent.Entry)
	if err != nil {
		return err
	}
	defer file.Release()
	return extent.Read(file.Value)
}

// forget drops the cached handles, so that what follows sees what the names hold now.
func (t *tree) forget() { _, _ = t.reading.Clear(), t.folders.Clear() }

func (t *tree) close() {
	t.forget()
	_ = t.top.Close()
}
