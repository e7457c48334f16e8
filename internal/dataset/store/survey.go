package store

import (
	"context"
	"encoding/binary"
	"os"
	"sync"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// surveyor holds what only the survey needs.
type surveyor struct {
	*diskStage
	oldSizes map[int32]int64        // of old files that differ
	resumed  map[int32]spans.Set    // the bytes that staged files hold
	claimed  map[dataset.Stamp]bool // old files with several names
	uid      int
	guard    *guard
	adopting sync.Mutex // for resumed
}

// survey finds out which blocks are needed, and prepares staging for them.
// There is no journal: staged files and old versions are both mere candidates,
// which count only once a block's hash from the source has confirmed them.
func (s *diskStage) survey(ctx context.Context) (needs Needs, err error) {
	v := surveyor{diskStage: s, resumed: map[int32]spans.Set{}, uid: os.Geteuid()}
	clashes := lookalikes(s.list)
	if err := v.examine(ctx, clashes, &needs.Forecast); err != nil {
		return needs, err
	}
	changed, work := blake3.New(len(needs.Survey), nil), false
	for i := int32(1); int(i) < len(s.list.Entries); i++ {
		e := &s.list.Entries[i]
		if e.Kind == dataset.Omitted || s.is(i, same|refused) {
			continue
		}
		work = true
		_, _ = changed.Write(binary.BigEndian.AppendUint32(nil, uint32(i)))
		if e.Kind != dataset.Folder && !s.is(i, unsure) {
			needs.Forecast.Written++
			if !s.endless {
				needs.Forecast.Needed += e.Data().Count()
			}
		}
	}
	changed.Sum(needs.Survey[:0])
	needs.Forecast.Path, needs.Forecast.IsSource = s.arrival(), s.whollySource()
	if s.Spec.DryRun {
		s.shortfall.report(&needs.Forecast)
		s.nameChanges(&needs.Forecast, func(i int32) bool { return !s.is(i, same|refused|unsure) })
		needs.Forecast.Room = s.room()
		return needs, nil
	}
	if s.whollySource() || s.handsOff {
		return needs, nil
	}
	if err := v.prepareStaging(ctx, work); err != nil {
		return needs, err
	}
	if s.staging != nil {
		v.refuseNewClashes(clashes)
		v.inheritFolders()
		needs.Forecast.NoResume = s.staging.private
	}
	if err := v.reserveSpace(); err != nil {
		return needs, err
	}
	needs.Blocks, needs.Sums = v.classify()
	if needs.Forecast.Written >= manyFiles && s.traits.Syncfs {
		s.stopSyncing = inBackground(ctx, s.syncBehind)
	}
	if s.staging != nil && !s.traits.Local && !s.Spec.Striped {
		s.stopCreating = inBackground(ctx, s.createAhead)
	}
	s.writeback.expect(s.layout.Size, s.endless)
	return needs, nil
}

// arrival is the path to show for the dataset as a whole.
func (s *diskStage) arrival() string {
	if s.hasOneTop() {
		return s.shownPath(1)
	}
	return s.Place.Shown
}

func (s *diskStage) hasOneTop() bool {
	return !s.ownsTop() && len(s.list.Entries) > 1 && int(s.list.End(1)) == len(s.list.Entries)
}

// classify splits the needed blocks into those that must travel and those
// whose every piece has a candidate, in staging or else in the old files.
func (v *surveyor) classify() (blocks, sums spans.Set) {
	var needed, notStaged, notOld spans.Set
	add := func(set *spans.Set, run dataset.Run, missing spans.Set) {
		for _, bytes := range missing {
			span := v.layout.Blocks(run, bytes.Lo, bytes.Hi)
			set.Add(span.Lo, span.Hi)
		}
	}
	for _, run := range v.layout.Runs() {
		if v.is(run.Entry, same|refused) {
			continue
		}
		whole := spans.Of(run.Offset, run.Offset+run.Length)
		add(&needed, run, whole)
		add(&notStaged, run, whole.Minus(v.resumed[run.Entry]))
		add(&notOld, run, whole.Minus(spans.Of(0, v.oldSizes[run.Entry])))
	}
	v.inStaging, v.inOld = needed.Minus(notStaged), needed.Minus(notOld)
	sums = v.inStaging.Union(v.inOld)
	return needed.Minus(sums), sums
}
