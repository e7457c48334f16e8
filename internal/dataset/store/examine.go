package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"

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
	for lo, count := int32(0), int32(len(v.list.Entries)); lo < count; lo += entriesAhead {
		for i, found := range v.lookAhead(lo, min(lo+entriesAhead, count)) {
			if err := errors.Join(ctx.Err(), v.compare(lo+int32(i), found)); err != nil {
				return err
			}
		}
	}
	return nil
}

// entriesAhead is how many final names are looked at before they are compared.
const entriesAhead = 2048

// finding is what a final name holds.
type finding struct {
	looked bool
	info   fs.FileInfo // nil if nothing is there
	target string      // of a link
}

// lookAhead looks at the entries from lo to hi side by side, as far as their folders exist.
func (v *surveyor) lookAhead(lo, hi int32) []finding {
	found := make([]finding, hi-lo)
	for _, level := range v.byLevel(lo, hi, func(i int32) bool { return v.list.Entries[i].Kind != dataset.Omitted && !v.is(i, isSource|refused) }) {
		level = slices.DeleteFunc(level, func(i int32) bool {
			parent := v.list.Entries[i].Parent
			return !v.is(parent, present) && (parent < lo || found[parent-lo].info == nil || !found[parent-lo].info.IsDir())
		})
		_ = v.depth.Each(len(level), func(n int) error {
			found[level[n]-lo], _ = v.look(level[n]) // compare tries again, and reports
			return nil
		})
	}
	return found
}

func (v *surveyor) look(entry int32) (found finding, err error) {
	err = v.final.at(entry, func(in *folder, name string) (err error) {
		if found.info, err = in.Lstat(name); err == nil && found.info.Mode()&fs.ModeSymlink != 0 {
			found.target, _ = in.Readlink(name)
		}
		return err
	})
	if found.looked = err == nil || errors.Is(err, fs.ErrNotExist); found.looked {
		return found, nil
	}
	return found, err
}

func (s *diskStage) anyChange() bool {
	for i := range int32(len(s.list.Entries)) {
		if s.list.Entries[i].Kind != dataset.Omitted && !s.is(i, same) || s.is(i, retouch) {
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
