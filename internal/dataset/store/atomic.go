package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// atomicStage switches a whole folder at once. An ordinary stage updates a twin of
// the folder, made of hard links in staging beside it, and the two are then exchanged.
type atomicStage struct {
	*diskStage
	twin *twin
}

// surveyAtomic first looks at the folder itself as a dry run does, since only
// there can it be seen whether that is protected, is the source, or needs nothing.
func (d *Disk) surveyAtomic(ctx context.Context, m *dataset.Manifest, header wire.Header) (Stage, Needs, error) {
	if d.Spec.Striped {
		return nil, Needs{}, wire.Usagef("--atomic cannot go with --striped")
	}
	deputy := &Disk{Place: d.Place, Policy: d.Policy, Spec: d.Spec, Expected: d.Expected, Transfer: d.Transfer, Self: d.Self, Sources: d.Sources}
	deputy.Spec.DryRun = true
	d.deputy.Store(deputy)
	live, needs, err := deputy.newStage(ctx, m, header)
	if err != nil {
		return nil, Needs{}, err
	}
	t, err := live.planTwin(iodepth.New(ctx))
	if err == nil && needs.Forecast.Shortfall != nil {
		err = t.keptOld(&live.shortfall)
	}
	switch {
	case err != nil:
		live.Close(err)
		return nil, Needs{}, err
	case d.Spec.DryRun:
		t.addStaged(needs.Forecast.Room)
		return live, needs, nil
	case live.whollySource() || live.final != nil && !live.anyChange() && needs.Forecast.Deleted == 0:
		t.dropLeftover(ctx)
		live.handsOff = true
		return d.announcing(live, live), needs, nil
	}
	s := &atomicStage{twin: t}
	stage := d.announcing(s, live)
	live.Close(nil)

	if err := t.open(ctx, d.RealPath()); err != nil {
		t.close(true)
		return nil, Needs{}, err
	}
	deputy.Place, deputy.Spec, deputy.inTwin = t.place(d.Place.Shown), d.Spec, true
	deputy.Sources, deputy.Policy.Expiry, deputy.Policy.Reclaim = Sources{}, nil, nil
	if err = t.match(ctx, dataset.IsStaging); err == nil {
		s.diskStage, needs, err = deputy.newStage(ctx, m, header)
	}
	if err == nil {
		err = t.keptOld(&s.shortfall)
	}
	if err != nil {
		s.Close(err)
		return nil, Needs{}, err
	}
	needs.Forecast.NoResume = t.staging.private
	return stage, needs, nil
}

// Commit implements Stage.
func (s *atomicStage) Commit(seal *wire.Seal) (wire.Outcome, error) {
	t, untouched := s.twin, wire.Outcome{Path: s.arrival()}
	if seal.Incomplete || len(seal.Spoiled) > 0 {
		return untouched, wire.Faultf(wire.Conflict, "left %s as it was, since the source could not read every file", safetext.Name(t.shown))
	}
	defer s.takeTurn(t.parent)()
	// Whatever others have put in the folder meanwhile must not be lost.
	ours := func(name string) bool { return s.staging != nil && name == path.Base(s.staging.path) }
	if err := cmp.Or(t.keptOld(&s.shortfall), t.match(context.Background(), ours)); err != nil {
		return untouched, err
	}
	s.final.forget()
	outcome, err := s.diskStage.Commit(seal)
	if err = cmp.Or(err, t.keptOld(&s.shortfall)); err != nil {
		return untouched, err
	}
	if s.departsFromOld() {
		if err := t.exchange(); err != nil {
			return untouched, dataset.PathFault("switch", t.shown, err)
		}
	}
	err = syncFolder(t.parent.Root, ".")
	t.close(true)
	return outcome, s.fault("sync", 0, err)
}

// departsFromOld reports whether the twin differs in more than its files' times, which both share.
func (s *atomicStage) departsFromOld() bool {
	for i := range int32(len(s.list.Entries)) {
		if s.is(i, touched) || s.list.Entries[i].Kind == dataset.Folder && s.is(i, retouch) {
			return true
		}
	}
	_, err := s.twin.parent.Lstat(s.twin.name)
	return errors.Is(err, fs.ErrNotExist)
}

// Close implements Stage.
func (s *atomicStage) Close(why error) {
	resumable := false
	if s.diskStage != nil {
		resumable = s.staging != nil
		s.diskStage.Close(why)
	}
	s.twin.close(!resumable || errors.Is(why, wire.NoSpace))
}

// keptOld turns what an ordinary commit would go on without into the transfer's failure.
func (t *twin) keptOld(f *shortfall) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if lacking := f.describe(); lacking != "" {
		return wire.Faultf(wire.Conflict, "left %s as it was: %s", safetext.Name(t.shown), lacking)
	}
	return nil
}
