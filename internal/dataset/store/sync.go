package store

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/treecast/treecast/internal/transport/wake"
)

// noteSync passes a sync's result on. The kernel reports a failed write once,
// and still shows the bytes, so nothing may be resumed from that staging.
func (s *diskStage) noteSync(err error) error {
	if err != nil {
		s.syncFailure.Store(new(err))
	}
	return err
}

// manyFiles is how many it takes for their sync to hold a commit up.
const manyFiles = 1000

// syncBehind has the disk write out many small files while more arrive, so that
// the commit's sync is short. It rests most of the time, for the sake of others
// on the file system, and only the commit's sync is relied on.
func (s *diskStage) syncBehind(ctx context.Context) {
	// An error is reported once on each descriptor, so this must not use the commit's.
	dir, err := s.staged.top.Open(".")
	if err != nil {
		return
	}
	defer dir.Close()
	for rest, synced := time.Second, s.steps.Load(); wake.After(ctx, rest); {
		if steps := s.steps.Load(); steps != synced {
			began := time.Now()
			_ = s.noteSync(syncVolume(dir))
			rest, synced = max(time.Second, 4*time.Since(began)), steps
		}
	}
}

// syncShare makes a striped writer's own writes durable.
func (s *diskStage) syncShare() error {
	if s.traits.Syncfs {
		return syncVolume(s.staging.lock)
	}
	return s.eachEntry(func(i int32) bool { return s.is(i, created) && !s.is(i, refused) }, func(i int32) error {
		file, err := s.staged.openFile(i, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(file.Sync(), file.Close())
	})
}
