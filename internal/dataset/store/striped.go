package store

import (
	"fmt"
	"io/fs"
	"os"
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

// statAfresh sees what fellow writers have done to a staged file. NFS remembers a size,
// or that a name was missing, for up to a minute, but an open that may create asks the
// server. It also meets the error of a fellow who could not make the name.
func (s *diskStage) statAfresh(entry int32) (fs.FileInfo, error) {
	file, err := s.create(entry, os.O_WRONLY|os.O_CREATE)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	s.mark(entry, created)
	return file.Stat()
}
