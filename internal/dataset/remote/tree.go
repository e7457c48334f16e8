package remote

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"strings"
	"sync"
	"syscall"

	"github.com/treecast/treecast/internal/dataset/source"
)

// Tree is the objects under one prefix. It asks the server only what it has to, and only once.
type Tree struct {
	Store Store
	Retry *Retrier
	// Prefix is empty or ends in a slash. No name leads out of it.
	Prefix string
	// Shallow lists a folder without what lies deeper. It may change between calls.
	Shallow bool
	// OnClose, if set, lets go of the connections.
	OnClose func()

	mu      sync.Mutex
	folders map[string]*folder // those that have been listed, by path
	singles map[string]*entry  // files that were asked for by name
}

// Dir returns the tree as a folder to read a dataset from. ctx bounds the listing.
func (t *Tree) Dir(ctx context.Context) source.Dir {
	t.folders, t.singles = map[string]*folder{}, map[string]*entry{}
	return dir{ctx: ctx, tree: t, path: ".", owner: true}
}

// find returns what is at a clean path. A key may be both an object and a prefix.
func (t *Tree) find(ctx context.Context, name string, onlyFolder bool) (*entry, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if parent := t.folders[path.Dir(name)]; parent != nil && name != "." {
		found := parent.find(path.Base(name))
		switch {
		case found == nil:
			return nil, fs.ErrNotExist
		case onlyFolder && found.folder == nil:
			return nil, syscall.ENOTDIR
		case found.folder != nil && !t.Shallow && t.folders[name] != found.folder: // a shallow listing left it empty
			listed, err := t.list(ctx, name)
			if err != nil {
				return nil, err
			}
			found.folder = listed
		}
		return found, nil
	}
	var notObject error
	if !onlyFolder {
		if t.singles[name] != nil {
			return t.singles[name], nil
		}
		var object Object
		if t.folders[name] == nil {
			if object, notObject = t.Store.Stat(ctx, t.Prefix+name); notObject == nil {
				t.singles[name] = newFile(path.Base(name), object)
				return t.singles[name], nil
			}
		}
	}
	listed, err := t.list(ctx, name)
	switch {
	case err == nil:
		return &entry{name: path.Base(name), folder: listed}, nil
	case errors.Is(notObject, fs.ErrNotExist) && errors.Is(err, fs.ErrPermission), notObject != nil && errors.Is(err, fs.ErrNotExist) && !errors.Is(notObject, fs.ErrNotExist):
		return nil, notObject
	}
	return nil, err
}

func (t *Tree) names(ctx context.Context, name string) ([]string, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	listed, err := t.list(ctx, name)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(listed.entries))
	for i := range names {
		names[i] = listed.entries[i].name
	}
	return names, nil
}

// dir is a folder of a Tree.
type dir struct {
	ctx   context.Context
	tree  *Tree
	path  string
	owner bool
}

func (d dir) find(name string, onlyFolder bool) (full string, _ *entry, err error) {
	if full = path.Join(d.path, name); full == ".." || strings.HasPrefix(full, "../") {
		return "", nil, fs.ErrNotExist
	}
	found, err := d.tree.find(d.ctx, full, onlyFolder || full == "." || strings.HasSuffix(name, "/.") || strings.HasSuffix(name, "/"))
	return full, found, err
}

func (d dir) Lstat(name string) (fs.FileInfo, error) {
	_, found, err := d.find(name, false)
	if err != nil {
		return nil, err
	}
	return found, nil
}

func (d dir) Sub(name string) (source.Dir, error) {
	full, _, err := d.find(name, true)
	return dir{ctx: d.ctx, tree: d.tree, path: full}, err
}

func (d dir) File(name string) (source.File, error) {
	full, found, err := d.find(name, false)
	switch {
	case err != nil:
		return nil, err
	case found.folder != nil:
		return nil, syscall.EISDIR
	}
	object := Object{Key: d.tree.Prefix + full, Size: found.size, Modified: found.ModTime(), Version: found.version}
	return &file{entry: found, ctx: d.ctx, key: object.Key, ranges: d.tree.Store.Open(object), retry: d.tree.Retry}, nil
}

func (d dir) Names() ([]string, error)                        { return d.tree.names(d.ctx, d.path) }
func (d dir) Stat(name string) (fs.FileInfo, error)           { return d.Lstat(name) }
func (d dir) Resolve(link string) (source.Dir, string, error) { return d, link, nil }
func (dir) Readlink(string) (string, error)                   { return "", fs.ErrInvalid }

func (d dir) Close() error {
	if d.owner && d.tree.OnClose != nil {
		d.tree.OnClose()
	}
	return nil
}
