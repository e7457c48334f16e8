package relay

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

func (p *policy) openSource(ctx context.Context, client string, spec wire.Source) (source.Source, error) {
	at, err := p.locate(client, spec.Path, false)
	if err != nil {
		return nil, err
	}
	item := source.Item{Path: filepath.Join(at.Root, at.Path), Shown: spec.Path, Name: place.ArrivalName(spec.Path)}
	dir := source.Local()
	if p.home != "" {
		if at.Path == "." { // which may be a link to a folder
			item.Path += "/."
		}
		item.Follow = source.IsSystemLink(item.Path)
	} else {
		scope, err := at.Open()
		if err != nil {
			return nil, dataset.PathFault("read the source", spec.Path, err)
		}
		item.Path = at.Path
		dir = &readable{Dir: source.Confined(scope), policy: p, client: client, path: filepath.Join(at.Root, at.Within), scopes: map[string]source.Dir{}}
	}
	files, err := source.Open(ctx, dir, []source.Item{item}, at.RealPath(), spec)
	if err != nil {
		return nil, err
	}
	return files, nil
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
