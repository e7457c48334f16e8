package store

import (
	"fmt"
	"path"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

var errNotShared = wire.Faultf(wire.Conflict, "the striped destinations do not share a file system")

func (s *diskStage) markPath(writer wire.ID) string {
	return path.Join(s.staging.path, fmt.Sprintf("writer-%v-%d", s.Transfer, writer))
}

// announce leaves a mark for the other striped writers to find.
func (s *diskStage) announce() error {
	return s.final.top.WriteFile(s.markPath(s.Self), nil, 0o600)
}

// Meet implements Stage.
func (s *diskStage) Meet(writers []wire.ID) error {
	if s.staging == nil { // it is the source itself
		return nil
	}
	for _, writer := range writers {
		if _, err := s.final.top.Lstat(s.markPath(writer)); err != nil {
			return wire.Faultf(wire.Conflict, "%w at %s; send without --striped to give each its own copy",
				errNotShared, safetext.Name(s.Place.Shown))
		}
	}
	return nil
}
