// Package remote does GridFTP's operations on files with treecast's Go API.
//
// A path here is absolute and clean, as the client would write it. One that
// starts with Home lies under the node's first root.
package remote

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"testing/fstest"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Home is where a session starts.
const Home = "/~"

// Resolve returns the path that a name means in a working folder.
func Resolve(folder, name string) string {
	if name == "~" || strings.HasPrefix(name, "~/") {
		name = "/" + name
	}
	if path.IsAbs(name) {
		return path.Clean(name)
	}
	return path.Join(folder, name)
}

// Node is a treecast node, as one user sees it.
type Node struct {
	Client *treecast.Client
	Route  place.Place
}

// at writes a path as a place. It may end in a slash.
func (n Node) at(name string) string {
	p := n.Route
	if p.Path = name; name == Home || strings.HasPrefix(name, Home+"/") {
		p.Path = "./" + strings.TrimPrefix(name[len(Home):], "/")
	}
	return p.String()
}

func asFolder(name string) string { return strings.TrimSuffix(name, "/") + "/" }

// list follows a link at the end of the path, which the slash asks for.
func (n Node) list(ctx context.Context, name string) ([]treecast.File, error) {
	return n.listExactly(ctx, asFolder(name))
}

// listExactly undoes the node's expansion of wildcards, since in GridFTP they are part of a name.
func (n Node) listExactly(ctx context.Context, name string) ([]treecast.File, error) {
	entries, err := n.Client.List(ctx, n.at(name), treecast.ListOptions{NoNames: true})
	if err != nil || !wire.HasWildcard(name) {
		return entries, err
	}
	// Matches come with their whole paths, which have a slash unless they lie right in Home.
	exists := !slices.ContainsFunc(entries, func(f treecast.File) bool { return strings.Contains(f.Name, "/") })
	if name = path.Clean(name); exists && path.Dir(name) == Home {
		beside, err := n.list(ctx, Home)
		if err != nil {
			return nil, err
		}
		exists = slices.ContainsFunc(beside, func(f treecast.File) bool { return f.Name == path.Base(name) })
	}
	if !exists {
		return nil, wire.Faultf(wire.NotFound, "%s does not exist", name)
	}
	return entries, nil
}

// Look describes what is at the path, and a folder's entries. Of a folder itself only the name is known.
func (n Node) Look(ctx context.Context, name string) (self treecast.File, entries []treecast.File, err error) {
	if entries, err = n.list(ctx, name); err != nil {
		return self, nil, err
	}
	// A file lists as itself, and so does a folder whose one entry has its name.
	if base := path.Base(name); len(entries) == 1 && entries[0].Name == base && !entries[0].Mode.IsDir() {
		_, err := n.listExactly(ctx, path.Join(name, base))
		if errors.Is(err, treecast.ErrNotFound) || errors.Is(err, treecast.ErrConflict) {
			return entries[0], nil, nil
		} else if err != nil {
			return self, nil, err
		}
	}
	return treecast.File{Name: path.Base(name), Mode: fs.ModeDir}, entries, nil
}

func (n Node) isFolder(ctx context.Context, name string) bool {
	found, _, err := n.Look(ctx, name)
	return err == nil && found.Mode.IsDir()
}

// FollowLinks describes each of a folder's links as what it points to, where that can be read.
func (n Node) FollowLinks(ctx context.Context, folder string, entries []treecast.File) error {
	for i, link := range entries {
		if link.Mode&fs.ModeSymlink == 0 {
			continue
		}
		target, _, err := n.Look(ctx, path.Join(folder, link.Name))
		if err == nil {
			entries[i].Mode, entries[i].Size, entries[i].ModTime = target.Mode, target.Size, target.ModTime
		} else if ctx.Err() != nil || errors.Is(err, treecast.ErrUnreachable) {
			return err
		}
	}
	return nil
}

// File describes a regular file, and refuses anything else.
func (n Node) File(ctx context.Context, name string) (treecast.File, error) {
	file, _, err := n.Look(ctx, name)
	if err == nil && !file.Mode.IsRegular() {
		err = notAFile(name)
	}
	return file, err
}

func notAFile(name string) error { return wire.Faultf(wire.Conflict, "%s is not a regular file", name) }

// Unchanged fails if the file is no longer as it was described.
func (n Node) Unchanged(ctx context.Context, name string, was treecast.File) error {
	now, err := n.File(ctx, name)
	if err == nil && (now.Size != was.Size || !now.ModTime.Equal(was.ModTime)) {
		err = wire.Faultf(wire.Damaged, "%s changed during the transfer", name)
	}
	return err
}

// Read writes a part of a file to out. That is verified only once the error is nil.
func (n Node) Read(ctx context.Context, name string, offset, length int64, out io.Writer) error {
	if length <= 0 {
		return nil
	}
	// A range follows links, as GridFTP servers do.
	report, err := n.Client.GetTo(ctx, n.at(name), out, treecast.Options{NoNames: true, Offset: offset, Length: length})
	if err == nil && report.Bytes != length {
		err = wire.Faultf(wire.Damaged, "%s changed during the transfer", name)
	}
	return err
}

// MakeFolder makes one that does not exist yet, and any missing parents.
func (n Node) MakeFolder(ctx context.Context, name string) error {
	if _, err := n.list(ctx, name); err == nil {
		return wire.Faultf(wire.Conflict, "cannot make %s: File exists", name)
	}
	empty := fstest.MapFS{".": {Mode: fs.ModeDir | 0o777}}
	_, err := n.Client.Send(ctx, treecast.FromFS(empty), []string{n.at(asFolder(name))}, treecast.Options{NoNames: true, NoPerms: true})
	return err
}
