package upload

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/remote/bucket"
	"github.com/treecast/treecast/internal/transport/wire"
)

// cleanUpTime bounds the removal of unfinished uploads after an interruption.
const cleanUpTime = 20 * time.Second

// Commit implements store.Stage.
func (s *stage) Commit(seal *wire.Seal) (outcome wire.Outcome, err error) {
	depth, room := iodepth.New(s.ctx), s.target.Spec.NameRoom
	var deleted []string
	defer func() { s.describe(&outcome, deleted) }()
	err = depth.Each(len(s.files), func(i int) error {
		f := s.files[i]
		for _, o := range f.objects {
			if o.same || seal.Spoiled.Has(int64(f.entry)) {
				continue
			}
			if err := s.publish(f, o); err != nil {
				return s.fault("write", o.key, err)
			}
			s.mu.Lock()
			s.noteWritten(&outcome, &room, o)
			s.mu.Unlock()
		}
		return nil
	})
	if err == nil {
		err = depth.Each(len(s.markers), func(i int) error {
			return s.fault("write", s.markers[i], s.bucket.Put(s.ctx, s.markers[i], "", bucket.NewBody(nil)))
		})
	}
	if err != nil {
		return outcome, err
	}
	if s.abort(s.ctx, s.journal.withOwn(s.unfinished())) {
		s.journal.forgetAll()
	} else {
		s.warnings = append(s.warnings, "some unfinished uploads could not be removed from the bucket; the next run tries again")
	}
	if seal.Incomplete {
		return outcome, nil
	}
	return outcome, depth.Each(len(s.extras), func(i int) error {
		err := s.bucket.Delete(s.ctx, s.extras[i])
		if err == nil {
			s.mu.Lock()
			defer s.mu.Unlock()
			deleted = append(deleted, s.extras[i])
		}
		return s.fault("delete", s.extras[i], err)
	})
}

func (s *stage) publish(f *file, o *object) error {
	if f.held != nil {
		return s.bucket.Put(s.ctx, o.key, o.fileTime, *f.held)
	}
	err := s.bucket.Complete(s.ctx, *o.upload, o.tags, f.size)
	if err == nil {
		s.journal.forget(*o.upload)
		o.upload = nil
	}
	return err
}

func (s *stage) noteWritten(outcome *wire.Outcome, room *wire.NameRoom, o *object) {
	outcome.Written, outcome.WrittenNames = outcome.Written+1, room.Add(outcome.WrittenNames, strings.TrimPrefix(o.key, s.prefix))
}

// describe completes an outcome, or a forecast.
func (s *stage) describe(o *wire.Outcome, deleted []string) {
	if o.Path = s.target.Shown; !s.list.IsContents() && len(s.list.Children(0)) == 1 {
		o.Path = s.shown + s.list.Entries[1].Name
	}
	slices.Sort(o.WrittenNames)
	o.Deleted, o.Warnings = int64(len(deleted)), s.warnings
	for _, key := range deleted[:min(len(deleted), max(wire.MaxNamed, s.target.Spec.NameRoom.MostNames()))] {
		o.DeletedNames = append(o.DeletedNames, s.shownKey(key))
	}
	const named = 5
	if len(s.refused) > 0 {
		lacking := strings.Join(s.refused[:min(len(s.refused), named)], "; ")
		if more := len(s.refused) - named; more > 0 {
			lacking += fmt.Sprintf(" (and %d more)", more)
		}
		if o.Shortfall = wire.Faultf(wire.Incomplete, "it has everything else, but %s", lacking); s.list.Single {
			o.Shortfall = wire.Faultf(wire.Conflict, "%s", lacking)
		}
	}
}

func (s *stage) unfinished() (uploads []bucket.Upload) {
	for _, f := range s.files {
		for _, o := range f.objects {
			if o.upload != nil {
				uploads, o.upload = append(uploads, *o.upload), nil
			}
		}
	}
	return uploads
}

func (s *stage) abort(ctx context.Context, uploads []bucket.Upload) (allGone bool) {
	return iodepth.New(ctx).Each(len(uploads), func(i int) error { return s.bucket.Abort(ctx, uploads[i]) }) == nil
}

// Close implements store.Stage. Without a journal, nothing could ever use the parts.
func (s *stage) Close(error) {
	s.closing.Do(func() {
		s.stop()
		_ = s.sending.Wait()
		if s.part != nil {
			s.release(s.part)
		}
		s.target.Memory.held.Release(s.heldSize)
		if s.journal == nil {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(s.ctx), cleanUpTime)
			defer cancel()
			s.abort(ctx, s.unfinished())
		}
		s.journal.close()
		s.bucket.Close()
	})
}
