package store

import (
	"cmp"
	"context"
	"errors"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// examine sets every entry's state, and refuses what must not even begin.
func (v *surveyor) examine(ctx context.Context, clashes [][]int32, forecast *wire.Outcome) error {
	if v.final == nil {
		return cmp.Or(v.compareAll(ctx, nil), v.checkProtected())
	}
	v.noteAnchor(0)
	v.guard = v.newGuard()
	v.lookAbove()
	err := v.compareAll(ctx, clashes)
	var extras wire.Outcome
	if err == nil && (v.Spec.DryRun || len(v.Sources.Origins) > 0) {
		err = v.checkProtected()
		v.prune(remover{diskStage: v.diskStage, dry: true, outcome: &extras, guard: v.guard})
	}
	inPlace, harm := v.spareSources(ctx, err != nil || extras.Deleted > 0 || v.anyChange())
	if harm != nil {
		return harm
	}
	if v.guard = nil; len(inPlace) > 0 {
		// Whatever seemed to differ there is the source's own business.
		clear(v.states)
		v.shortfall, extras = shortfall{}, wire.Outcome{}
		for _, entry := range inPlace {
			for i, end := entry, v.list.End(entry); i < end; i++ {
				v.mark(i, present|same|isSource)
			}
		}
		if err = v.compareAll(ctx, clashes); err == nil && v.Spec.DryRun {
			v.prune(remover{diskStage: v.diskStage, dry: true, outcome: &extras})
		}
	}
	if v.Spec.DryRun {
		*forecast = extras
	}
	if err != nil {
		return err
	}
	return cmp.Or(v.checkProtected(), v.checkMounts())
}

func (v *surveyor) compareAll(ctx context.Context, clashes [][]int32) error {
	v.oldSizes, v.claimed = map[int32]int64{}, map[dataset.Stamp]bool{}
	if v.final != nil {
		v.mark(0, present)
		v.refuseOldClashes(clashes)
	}
	for i := range int32(len(v.list.Entries)) {
		if err := errors.Join(ctx.Err(), v.compare(i)); err != nil {
			return err
		}
	}
	return nil
}

func (v *surveyor) anyChange() bool {
	for i := range int32(len(v.list.Entries)) {
		if v.list.Entries[i].Kind != dataset.Omitted && !v.is(i, same) || v.is(i, retouch) {
			return true
		}
	}
	return false
}

// whollySource reports whether the destination simply is the source.
func (s *diskStage) whollySource() bool {
	for i := range int32(len(s.list.Entries)) {
		if !s.is(i, isSource) && (i > 0 || s.ownsTop()) {
			return false
		}
	}
	return len(s.list.Entries) > 1 || s.ownsTop()
}
