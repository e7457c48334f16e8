package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/ospath"
)

// Place is a path that must stay inside a folder, whatever links it meets.
type Place struct {
	// Root is absolute. Within is the folder below it that confines Path.
	Root, Within, Path string
	// Shown is the path as the user wrote it.
	Shown string
	// unconfined says that Root is merely the nearest folder, and no boundary.
	unconfined bool
}

// Unconfined returns the place for a path that its user may use as any other
// program would. What is written below it is still confined there.
func Unconfined(path string) (Place, error) {
	root, err := ospath.Abs(path)
	if err != nil {
		return Place{}, err
	}
	rest := "."
	for {
		info, err := os.Stat(root)
		if err == nil && info.IsDir() || root == "/" {
			return Place{Root: root, Within: ".", Path: rest, Shown: path, unconfined: true}, nil
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
			return Place{}, err
		}
		root, rest = filepath.Dir(root), filepath.Join(filepath.Base(root), rest)
	}
}

// Open opens the folder that confines the place.
func (p Place) Open() (*os.Root, error) { return p.open(false) }

func (p Place) open(create bool) (*os.Root, error) {
	root, err := os.OpenRoot(p.Root)
	if err != nil || p.Within == "." {
		return root, err
	}
	defer root.Close()
	if create {
		if err := root.MkdirAll(p.Within, 0o777); err != nil {
			return nil, err
		}
	}
	return root.OpenRoot(dataset.AsFolder(p.Within))
}

// openPath opens the folder that the place is.
func (p Place) openPath(create bool) (*os.Root, error) {
	scope, err := p.open(create)
	if err != nil {
		return nil, err
	}
	defer scope.Close()
	if create {
		if err := scope.MkdirAll(p.Path, 0o777); err != nil {
			return nil, err
		}
	}
	return scope.OpenRoot(dataset.AsFolder(p.Path))
}

// RealPath returns the absolute path, with the links resolved in as much of it
// as exists. It is for comparing and for logs, never for opening.
func (p Place) RealPath() string {
	existing, rest := filepath.Join(p.Root, p.Within, p.Path), ""
	for {
		resolved, err := filepath.EvalSymlinks(existing)
		if err == nil || existing == "/" {
			return filepath.Join(resolved, rest)
		}
		existing, rest = filepath.Dir(existing), filepath.Join(filepath.Base(existing), rest)
	}
}

// writtenAsFolder reports whether the user's spelling can only mean a folder.
func (p Place) writtenAsFolder() bool {
	return p.Path == "." || strings.HasSuffix(p.Shown, "/") || strings.HasSuffix(p.Shown, "/.")
}
