package request

import (
	"context"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Source is what a transfer sends: a remote place, a stream that Paths names,
// or else the Paths, which lie in FS if that is set.
type Source struct {
	Paths  []string
	FS     fs.FS
	Reader io.Reader
	Remote string
}

func (s Source) check(o Request) error {
	if s.Reader == nil {
		return refuse(
			clash{s.Remote == "" && len(s.Paths) == 0, "there is no source"},
			clash{len(o.Source.Only.Paths) > 0 && len(s.Paths) > 1, "--files-from lists paths inside one folder, which must be the only source"},
			clash{o.ranged() && len(s.Paths) > 1, "--offset and --length need exactly one file"},
		)
	}
	name := s.Paths[0]
	return refuse(
		clash{place.ArrivalName(name) != name || name == "" || dataset.IsStaging(name), "a stream's name must be a plain file name"},
		clash{o.ranged(), "--offset and --length need a file; cut a stream with head or dd"},
		clash{o.Target.Delete || o.filters(), "a stream is one file, so --delete and --exclude have nothing to act on"},
	)
}

// takeContents reads the source as if it were written with a slash at its end.
func (r *call) takeContents() {
	contents := func(folder string) string {
		if place.ArrivalName(folder) == "" {
			return folder
		}
		return folder + "/"
	}
	for i := range r.spec.From {
		r.spec.From[i].Path = contents(r.spec.From[i].Path)
	}
	if len(r.From.Paths) == 1 {
		r.From.Paths = []string{contents(r.From.Paths[0])}
	}
}

// listSource lists a local source.
func (r *call) listSource(ctx context.Context) (source.Source, error) {
	s, spec := r.From, &r.spec
	if s.Reader != nil {
		reader := s.Reader
		if spec.Target.DryRun {
			reader = strings.NewReader("") // leave it for the real run
		}
		stream := source.NewStream(s.Paths[0], reader, spec.Source.BlockSize)
		return stream, stream.AdjustMode(spec.Source)
	}
	dir := source.Local()
	if s.FS != nil {
		dir = source.FS(s.FS)
	}
	items := make([]source.Item, len(s.Paths))
	for i, written := range s.Paths {
		items[i] = source.Item{Path: written, Shown: written, Name: place.ArrivalName(written)}
		if s.FS != nil {
			items[i].Path = path.Clean(written)
		} else if items[i].Follow = source.IsSystemLink(written); r.isStream(written) {
			items[i].Follow = true
			items[i].Spool = func(ctx context.Context) (*os.File, int64, error) { return r.spool(ctx, written) }
		}
		if written == "" || s.FS != nil && !fs.ValidPath(items[i].Path) {
			return nil, wire.Usagef("%q is not a valid path for a source", safetext.Name(written))
		}
	}
	options := spec.Source
	options.Sole = true
	files, err := source.Open(ctx, dir, items, "", options)
	if err != nil {
		return nil, err
	}
	return files, nil
}
