package request

import (
	"context"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/dataset/remote/bucket"
	"github.com/treecast/treecast/internal/dataset/remote/hub"
	"github.com/treecast/treecast/internal/dataset/remote/web"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

func (s Source) isURL(written string) bool { return s.URLs && place.ServerScheme(written) != "" }

// served is a source on a server: an item in a tree, or else a stream.
type served struct {
	item   source.Item
	tree   *remote.Tree
	stream io.ReadCloser
}

// openURL adds the source to mounts and returns what it stands for, unless it can only be read as a stream.
func (r *call) openURL(ctx context.Context, written string, mounts *source.Mounts) (_ []source.Item, _ *source.Stream, err error) {
	var s served
	switch place.ServerScheme(written) {
	case "s3":
		s, err = r.openBucketSource(ctx, written)
	case "hf":
		s, err = r.openRepository(ctx, written)
	default:
		var file web.File
		file, err = web.Open(ctx, written, r.spec.Shape.Wait)
		s = served{source.Item{Path: file.Name, Name: file.Name, Shown: web.Shown(written)}, file.Tree, file.Stream}
	}
	if err != nil {
		return nil, nil, remote.Fault("read the source", s.item.Shown, err)
	}
	if s.stream != nil {
		stream, err := r.streamURL(s)
		return nil, stream, err
	}
	dir := s.tree.Dir(ctx)
	at := mounts.Add(dir)
	s.tree.Shallow = wire.HasWildcard(s.item.Path) // a few names may match in a huge bucket
	items, err := source.Expand(ctx, dir, s.item)
	if s.tree.Shallow = false; err != nil {
		return nil, nil, err
	}
	for i := range items {
		if _, err := dir.Lstat(items[i].Path); err != nil {
			return nil, nil, remote.Fault("read the source", items[i].Shown, err)
		}
		items[i].Path = at + "/" + items[i].Path
	}
	return items, nil, nil
}

func (r *call) streamURL(s served) (*source.Stream, error) {
	why := safetext.Name(s.item.Shown) + " can only be read as a stream, since its server gives no ranges, length or version; so "
	err := refuse(
		clash{len(r.From.Paths) > 1, why + "it must be the only source"},
		clash{r.ranged() || r.filters() || r.spec.Target.Striped, why + "--offset, --exclude and --striped do not apply"},
	)
	if err != nil {
		_ = s.stream.Close()
		return nil, err
	}
	stream, err := r.newStream(s.item.Name, s.stream)
	stream.OnClose = func() { _ = s.stream.Close() }
	return stream, err
}

// splitKey returns the folder that a tree needs to start at, and the item in it.
func splitKey(key, shown string, contents bool) (prefix string, _ source.Item) {
	prefix, _ = path.Split(key[:strings.IndexAny(key+"*", "*?[")])
	item := source.Item{Path: key[len(prefix):], Shown: shown, Name: path.Base(key)}
	if contents {
		item.Path, item.Name = path.Join(item.Path, ".")+"/.", ""
	}
	return prefix, item
}

func (r *call) openBucketSource(ctx context.Context, written string) (s served, _ error) {
	at, err := place.ParseBucket(written)
	if err != nil {
		return s, wire.AsUsage(err)
	}
	var prefix string
	key, contents := strings.CutSuffix(at.Key, "/")
	if prefix, s.item = splitKey(key, written, contents); key == "" {
		s.item = source.Item{Path: ".", Shown: written}
	}
	b, err := bucket.Open(ctx, at.Name, r.spec.Shape.Wait)
	if err != nil {
		return s, err
	}
	s.tree = b.Tree(prefix)
	return s, r.checkApart(b, key, s.item)
}

func (r *call) openRepository(ctx context.Context, written string) (s served, _ error) {
	at, err := hub.Parse(written)
	if err != nil {
		return s, wire.Usagef("%s: %w", safetext.Name(safetext.WithoutSecrets(written)), err)
	}
	var prefix string
	if prefix, s.item = splitKey(at.Path, written, at.Contents); at.Path == "" {
		if s.item = (source.Item{Path: ".", Shown: written}); !at.Contents {
			s.item.Name = path.Base(at.Repo)
		}
	}
	// Every part of one repository, and a second attempt, must be of the same commit.
	reference := at.Kind + "/" + at.Repo + "@" + at.Revision
	pinned, again := r.commits[reference]
	if again {
		at.Revision = pinned
	}
	repository, err := hub.Open(ctx, at, r.spec.Shape.Wait)
	if err != nil {
		return s, err
	}
	if r.commits[reference] = repository.Commit; !again {
		r.notes = append(r.notes, fmt.Sprintf("%s@%s is commit %s", at.Repo, safetext.Name(at.Revision), repository.Commit))
	}
	s.tree = repository.Tree(prefix)
	return s, nil
}
