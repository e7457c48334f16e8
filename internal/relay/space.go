package relay

import (
	"path"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/transport/wire"
)

func (r *request) serveSpace() error {
	query, err := question[wire.SpaceQuery](r)
	if err != nil {
		return err
	}
	space, err := r.measure(query.Path)
	if err != nil {
		space.Fault = dataset.PathFault("measure", query.Path, err)
	}
	space.Bucket = r.policy.inBucket(query.Path)
	return answer(r, &space)
}

// measure looks at the nearest folder that exists, where the client may write or read.
func (r *request) measure(written string) (wire.Space, error) {
	at, err := r.policy.locate(r.client, written, true)
	if err != nil {
		if at, err = r.policy.locate(r.client, written, false); err != nil {
			return wire.Space{}, err
		}
	}
	scope, err := at.Open()
	if source.IsAbsent(err) {
		at.Within, at.Path = ".", at.Within
		scope, err = at.Open()
	}
	if err != nil {
		return wire.Space{}, err
	}
	defer scope.Close()
	for name := at.Path; ; name = path.Dir(name) {
		dir, err := scope.Open(dataset.AsFolder(name))
		if err == nil {
			defer dir.Close()
			return volume.SpaceOf(dir)
		}
		if !source.IsAbsent(err) || name == "." {
			return wire.Space{}, err
		}
	}
}
