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
// or else the Paths, which lie in FS if that is set, and may be on servers if URLs is.
type Source struct {
	Paths  []string
	URLs   bool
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

// listSource lists a source that this machine reads.
func (r *call) listSource(ctx context.Context) (source.Source, error) {
	s := r.From
	if s.Reader != nil {
		return r.newStream(s.Paths[0], s.Reader)
	}
	mounts := &source.Mounts{}
	var items []source.Item
	for _, written := range s.Paths {
		found, stream, err := r.findItems(ctx, written, mounts)
		if err != nil {
			_ = mounts.Close()
			return nil, err
		}
		if items = append(items, found...); stream != nil {
			return stream, nil
		}
	}
	var dir source.Dir = mounts
	if s.FS != nil {
		dir = source.FS(s.FS)
	}
	options := r.spec.Source
	options.Sole = true
	files, err := source.Open(ctx, dir, items, "", options)
	if err != nil {
		return nil, err
	}
	return files, nil
}

func (r *call) newStream(name string, reader io.Reader) (*source.Stream, error) {
	if r.spec.Target.DryRun {
		reader = strings.NewReader("") // leave it for the real run
	}
	stream := source.NewStream(name, reader, r.spec.Source.BlockSize)
	return stream, stream.AdjustMode(r.spec.Source)
}

func (r *call) findItems(ctx context.Context, written string, mounts *source.Mounts) ([]source.Item, *source.Stream, error) {
	if r.From.isURL(written) {
		return r.openURL(ctx, written, mounts)
	}
	item := source.Item{Path: written, Shown: written, Name: place.ArrivalName(written)}
	if r.From.FS != nil {
		item.Path = path.Clean(written)
	} else if item.Follow = source.IsSystemLink(written); r.isStream(written) {
		item.Follow = true
		item.Spool = func(ctx context.Context) (*os.File, int64, error) { return r.spool(ctx, written) }
	}
	if written == "" || strings.Contains(written, "\x00") || r.From.FS != nil && !fs.ValidPath(item.Path) {
		return nil, nil, wire.Usagef("%q is not a valid path for a source", safetext.Name(written))
	}
	return []source.Item{item}, nil, nil
}
