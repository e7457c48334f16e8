package relay

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// reading is a place that a client may read: an item, in the folder that confines it.
type reading struct {
	dir      source.Dir
	item     source.Item
	realPath string
}

// openReading takes a path on disk or in a bucket. shallow says that no more than one folder will be listed.
func (p *policy) openReading(ctx context.Context, client, written string, shallow bool) (reading, error) {
	if p.inBucket(written) {
		at, err := p.locateInBucket(client, written, false)
		if err != nil {
			return reading{}, err
		}
		return at.open(ctx, shallow)
	}
	at, err := p.locate(client, written, false)
	if err != nil {
		return reading{}, err
	}
	dir, item, err := p.openDir(client, at)
	return reading{dir, item, at.RealPath()}, err
}

func (p *policy) openSource(ctx context.Context, client string, spec wire.Source) (source.Source, error) {
	opened, err := p.openReading(ctx, client, spec.Path, false)
	if err != nil {
		return nil, dataset.PathFault("read the source", spec.Path, err)
	}
	dir, item := opened.dir, opened.item
	items, realPath := []source.Item{item}, opened.realPath
	if spec.Wildcards {
		if items, err = source.Expand(ctx, dir, item); err != nil {
			_ = dir.Close()
			return nil, err
		}
	}
	if items[0].Path != item.Path {
		realPath = ""
	}
	if len(items) > 1 && spec.OneFile {
		_ = dir.Close()
		return nil, wire.Faultf(wire.Conflict, "%s matches %d names, and only one file can be read as a stream", safetext.Name(spec.Path), len(items))
	}
	files, err := source.Open(ctx, dir, items, realPath, spec)
	if err != nil {
		return nil, err
	}
	return files, nil
}

// openDir returns the folder that confines a place, and the place within it.
func (p *policy) openDir(client string, at store.Place) (source.Dir, source.Item, error) {
	item := source.Item{Path: at.Path, Shown: at.Shown, Name: place.ArrivalName(at.Shown)}
	if p.home != "" {
		if item.Path = filepath.Join(at.Root, at.Path); at.Path == "." { // which may be a link to a folder
			item.Path += "/."
		}
		item.Follow = source.IsSystemLink(item.Path)
		return source.Local(), item, nil
	}
	scope, err := at.Open()
	if err != nil {
		return nil, item, err
	}
	return &readable{Dir: source.Confined(scope), policy: p, client: client, path: filepath.Join(at.Root, at.Within), scopes: map[string]source.Dir{}}, item, nil
}

// readable is a source's folder, from which links lead to all that the client
// may read and no further.
type readable struct {
	source.Dir
	policy       *policy
	client, path string
	scopes       map[string]source.Dir
}

// One error for both, or a client could learn what exists outside the roots.
var errOutOfBounds = errors.New("it leads nowhere, or out of what the client may read")

func (d *readable) Resolve(link string) (source.Dir, string, error) {
	target, err := filepath.EvalSymlinks(d.path + "/" + link)
	if err != nil {
		return nil, "", errOutOfBounds
	}
	at, err := d.policy.locate(d.client, target, false)
	if err != nil {
		return nil, "", errOutOfBounds
	}
	key := filepath.Join(at.Root, at.Within)
	if d.scopes[key] == nil {
		scope, err := at.Open()
		if err != nil {
			return nil, "", err
		}
		d.scopes[key] = source.Confined(scope)
	}
	return d.scopes[key], at.Path, nil
}

func (d *readable) Close() error {
	for _, scope := range d.scopes {
		_ = scope.Close()
	}
	return d.Dir.Close()
}
