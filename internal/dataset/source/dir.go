package source

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
)

// Dir is a folder that a dataset is read from.
type Dir interface {
	Lstat(name string) (fs.FileInfo, error)
	Stat(name string) (fs.FileInfo, error)
	Readlink(name string) (string, error)
	Names() ([]string, error)
	Sub(name string) (Dir, error)
	File(name string) (File, error)
	// Resolve returns where a link leads. The caller does not close that Dir.
	Resolve(link string) (Dir, string, error)
	io.Closer
}

// File is an open file of a Dir.
type File interface {
	io.ReaderAt
	io.Closer
	Stat() (fs.FileInfo, error)
}

// A file may have become a pipe since the scan, and opening one would block.
const readFlags = os.O_RDONLY | syscall.O_NONBLOCK

// Confined returns root as a Dir, which then owns it. No name leads out of it.
func Confined(root *os.Root) Dir { return rootDir{root} }

type rootDir struct{ *os.Root }

func (d rootDir) Names() ([]string, error) {
	folder, err := d.Open(".")
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	return folder.Readdirnames(-1)
}

func (d rootDir) Sub(name string) (Dir, error) {
	root, err := d.OpenRoot(dataset.AsFolder(name))
	return rootDir{root}, err
}

func (d rootDir) File(name string) (File, error) { return d.OpenFile(name, readFlags, 0) }

func (d rootDir) Resolve(link string) (Dir, string, error) { return d, link, nil }

// Local is the Dir in which names are the user's own paths.
func Local() Dir { return localDir{} }

type localDir struct{}

func (localDir) Lstat(name string) (fs.FileInfo, error) { return os.Lstat(name) }
func (localDir) Stat(name string) (fs.FileInfo, error)  { return os.Stat(name) }
func (localDir) Readlink(name string) (string, error)   { return os.Readlink(name) }
func (localDir) Names() ([]string, error)               { return nil, fs.ErrInvalid }
func (localDir) File(name string) (File, error)         { return os.OpenFile(name, readFlags, 0) }
func (localDir) Close() error                           { return nil }

func (d localDir) Resolve(link string) (Dir, string, error) {
	target, err := filepath.EvalSymlinks(link)
	return d, target, err
}

func (localDir) Sub(name string) (Dir, error) {
	root, err := os.OpenRoot(dataset.AsFolder(name))
	return rootDir{root}, err
}
