package treecast

import (
	"context"
	"io"
	"io/fs"
	"path"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Source is what a transfer sends. Make one with the From functions.
type Source struct {
	paths  []string
	fsys   fs.FS
	reader io.Reader
	remote string
}

// FromPaths sends local files and folders. As with rsync, "dir" arrives as a
// folder of that name, and "dir/" as its contents.
func FromPaths(paths ...string) Source { return Source{paths: paths} }

// FromFS is FromPaths within fsys. With no paths it sends all that fsys holds.
func FromFS(fsys fs.FS, paths ...string) Source {
	if len(paths) == 0 {
		paths = []string{"."}
	}
	return Source{fsys: fsys, paths: paths}
}

// FromReader sends one file of unknown length, in bounded memory. The name is
// used where the destination is a folder. If the transfer ends early, one Read
// may still be under way when the call returns.
func FromReader(name string, r io.Reader) Source { return Source{reader: r, paths: []string{name}} }

// FromRemote sends from a node, as "node:path". No data passes through the client.
func FromRemote(place string) Source { return Source{remote: place} }

func (s Source) check(o Options) error {
	if s.reader == nil {
		return refuse(
			clash{s.remote == "" && len(s.paths) == 0, "there is no source"},
			clash{o.ranged() && len(s.paths) > 1, "--offset and --length need exactly one file"},
		)
	}
	name := s.paths[0]
	return refuse(
		clash{place.ArrivalName(name) != name || name == "" || dataset.IsStaging(name), "a stream's name must be a plain file name"},
		clash{o.ranged(), "--offset and --length need a file; cut a stream with head or dd"},
		clash{o.Delete || len(o.Exclude) > 0, "a stream is one file, so --delete and --exclude have nothing to act on"},
	)
}

// open lists a local source.
func (s Source) open(ctx context.Context, spec *transfer.Spec) (source.Source, error) {
	if s.reader != nil {
		reader := s.reader
		if spec.Target.DryRun {
			reader = strings.NewReader("") // leave it for the real run
		}
		return source.NewStream(s.paths[0], reader, spec.Source.BlockSize), nil
	}
	dir := source.Local()
	if s.fsys != nil {
		dir = source.FS(s.fsys)
	}
	items := make([]source.Item, len(s.paths))
	for i, written := range s.paths {
		items[i] = source.Item{Path: written, Shown: written, Name: place.ArrivalName(written)}
		if s.fsys != nil {
			items[i].Path = path.Clean(written)
		}
		if written == "" || s.fsys != nil && !fs.ValidPath(items[i].Path) {
			return nil, wire.Usagef("%q is not a valid path for a source", safetext.Name(written))
		}
	}
	files, err := source.Open(ctx, dir, items, "", spec.Source)
	if err != nil {
		return nil, err
	}
	return files, nil
}
