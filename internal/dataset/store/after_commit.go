package store

import (
	"context"
	"path"
	"time"

	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Arrival is a dataset that has been committed. Its paths are real ones.
type Arrival struct {
	// Path is the file or folder, or the folder that holds the Parts if they are several.
	Path  string
	Parts []string
	// Changed says that something was written or deleted.
	Changed bool
}

// announcingStage calls Policy.AfterCommit.
type announcingStage struct {
	Stage
	disk    *Disk
	arrival Arrival
}

// announcing wraps the stage if the policy asks for that. live is one that looks at the real destination.
func (d *Disk) announcing(stage Stage, live *diskStage) Stage {
	if d.Policy.AfterCommit == nil {
		return stage
	}
	return announcingStage{stage, d, live.describeArrival()}
}

func (s *diskStage) describeArrival() Arrival {
	top := s.realTop()
	if s.ownsTop() {
		return Arrival{Path: top, Parts: []string{top}}
	}
	arrival := Arrival{Path: top}
	for _, entry := range s.list.Children(0) {
		arrival.Parts = append(arrival.Parts, path.Join(top, s.list.Entries[entry].Name))
	}
	if len(arrival.Parts) == 1 {
		arrival.Path = arrival.Parts[0]
	}
	return arrival
}

// Commit implements Stage.
func (s announcingStage) Commit(seal *wire.Seal) (wire.Outcome, error) {
	outcome, err := s.Stage.Commit(seal)
	if err != nil {
		return outcome, err
	}
	defer inBackground(context.Background(), func(ctx context.Context) {
		for wake.After(ctx, time.Second/4) {
			s.disk.steps.Add(1) // waiting is not a hung disk
		}
	})()
	s.arrival.Changed = outcome.Written > 0 || outcome.Deleted > 0
	switch err := s.disk.Policy.AfterCommit(s.arrival); {
	case err != nil && outcome.Shortfall != nil:
		outcome.Shortfall = wire.Faultf(wire.Incomplete, "%v; and %v", outcome.Shortfall, err)
	case err != nil:
		outcome.Shortfall = wire.Faultf(wire.Incomplete, "the data is in place, but %v", err)
	}
	return outcome, nil
}
