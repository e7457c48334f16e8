package store

import (
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"syscall"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// surveyor holds what only the survey needs.
type surveyor struct {
	*diskStage
	oldSizes map[int32]int64     // of old files that differ
	resumed  map[int32]spans.Set // the bytes that staged files hold
	claimed  map[uint64]bool     // old files with several names, by inode
	uid      int
	device   uint64    // of the anchor, and so of staging
	abroad   spans.Set // existing folders on another device
}

// survey finds out which blocks are needed, and prepares staging for them.
// There is no journal: staged files and old versions are both mere candidates,
// which count only once a block's hash from the source has confirmed them.
func (s *diskStage) survey(ctx context.Context) (Needs, error) {
	v := surveyor{diskStage: s, oldSizes: map[int32]int64{}, resumed: map[int32]spans.Set{}, claimed: map[uint64]bool{}, uid: os.Geteuid()}
	var needs Needs
	changed := blake3.New(len(needs.Survey), nil)
	work := false
	for i := range int32(len(s.list.Entries)) {
		if err := errors.Join(ctx.Err(), v.compare(i)); err != nil {
			return needs, err
		}
		e := &s.list.Entries[i]
		if i == 0 || e.Kind == dataset.Omitted || s.is(i, same) {
			continue
		}
		if v.abroad.Has(int64(e.Parent)) {
			return needs, wire.Faultf(wire.Conflict, "cannot commit %s: it lies on another file system than %s; send that folder by itself",
				safetext.Name(s.shownPath(i)), safetext.Name(s.shownPath(s.anchor)))
		}
		work = true
		_, _ = changed.Write(binary.BigEndian.AppendUint32(nil, uint32(i)))
		if e.Kind != dataset.Folder {
			needs.Forecast.Written++
			if !s.endless {
				needs.Forecast.Needed += e.Data().Count()
			}
		}
	}
	changed.Sum(needs.Survey[:0])
	needs.Forecast.Path = s.arrival()
	if s.Spec.DryRun {
		return needs, s.prune(&needs.Forecast)
	}
	if err := v.prepareStaging(ctx, work); err != nil {
		return needs, err
	}
	needs.Blocks, needs.Sums = v.classify()
	if needs.Forecast.Written >= manyFiles {
		s.stopSyncing = s.syncBehind()
	}
	return needs, v.reserveSpace()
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

// compare sets the entry's state from what its final name holds.
func (v *surveyor) compare(i int32) error {
	e := &v.list.Entries[i]
	if e.Kind == dataset.Omitted {
		return nil
	}
	var info fs.FileInfo
	if v.is(e.Parent, present) {
		var err error
		if info, err = v.final.lstat(i); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return v.fault("examine", i, err)
		}
	}
	switch {
	case info == nil:
	case info.IsDir() != (e.Kind == dataset.Folder):
		if !v.Spec.Delete || e.Parent == 0 && !v.ownsTop() {
			return v.conflict(i, info)
		}
		if err := v.mayDisplace(i); err != nil {
			return v.fault("replace", i, err)
		}
		v.mark(i, displace)
	case e.Kind == dataset.Folder:
		v.noteFolder(i, info)
	case e.Kind == dataset.File && info.Mode().IsRegular():
		v.compareFile(i, info)
	case e.Kind == dataset.Symlink && v.linksTo(i, e.Extra.Target) && v.mayStay(i, info):
		v.keep(i, info)
	case e.Kind == dataset.HardLink && v.is(e.Extra.Link, present):
		if target, err := v.final.lstat(e.Extra.Link); err == nil && os.SameFile(info, target) {
			v.mark(i, present)
			if v.is(e.Extra.Link, same) {
				v.mark(i, same)
			}
		}
	}
	if !v.is(i, present) {
		v.mark(i, dirty)
		// Linking to a file that may stay in place would disturb its stamp.
		if e.Kind == dataset.HardLink && !v.is(e.Extra.Link, same) {
			v.mark(e.Extra.Link, dirty)
		}
	}
	return nil
}

func (v *surveyor) conflict(i int32, info fs.FileInfo) error {
	what := "a file; the dataset has a folder there"
	if info.IsDir() {
		what = "a folder; the dataset has a file there"
	} else if info.Mode()&fs.ModeSymlink != 0 {
		what = "a symbolic link, which is never written through; the dataset has a folder there"
	}
	return wire.Faultf(wire.Conflict, "cannot write %s: it is %s", safetext.Name(v.shownPath(i)), what)
}

func (v *surveyor) noteFolder(i int32, info fs.FileInfo) {
	v.mark(i, present|same)
	if info.Mode()&0o500 != 0o500 {
		v.unlock(i)
	}
	device := uint64(info.Sys().(*syscall.Stat_t).Dev) //nolint:unconvert // Dev is narrower on macOS
	// Staging goes inside the one folder sent if that exists: it may be a mount
	// point, or the only place that is writable.
	if i == 0 || i == 1 && v.hasOneTop() {
		v.anchor, v.device = i, device
	} else if device != v.device {
		v.abroad.Add(int64(i), int64(i)+1)
	}
}

func (v *surveyor) compareFile(i int32, info fs.FileInfo) {
	e := &v.list.Entries[i]
	mayStay := v.mayStay(i, info)
	if mayStay && !v.Spec.Checksum && e.Matches(info) {
		v.keep(i, info)
		return
	}
	v.mark(i, present|retouch)
	v.oldSizes[i] = info.Size()
	// Hashes say nothing of what an old file has where the new one has holes,
	// and a striped writer sees only some of them.
	if !mayStay || info.Size() != e.Size || e.Sparse() || v.Spec.Striped {
		v.mark(i, dirty)
	} else {
		v.stamps[i] = dataset.StampOf(info)
	}
}

// mayStay reports whether the old file could become the new one where it is. It
// cannot if its attributes must change and are not ours to change, or other
// names share them; nor can it stand for two separate files.
func (v *surveyor) mayStay(i int32, info fs.FileInfo) bool {
	stat, shared := info.Sys().(*syscall.Stat_t), links(info) > 1
	if shared {
		if v.claimed[stat.Ino] {
			return false
		}
		v.claimed[stat.Ino] = true
	}
	return v.differences(i, info) == 0 || !shared && (v.uid == 0 || v.uid == int(stat.Uid))
}

func (v *surveyor) keep(i int32, info fs.FileInfo) {
	v.mark(i, present|same)
	if v.differences(i, info) != 0 {
		v.mark(i, retouch)
	}
}

func (v *surveyor) linksTo(i int32, target string) bool {
	var found string
	err := v.final.at(i, func(in *folder, name string) (err error) {
		found, err = in.Readlink(name)
		return err
	})
	return err == nil && found == target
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
		if v.is(run.Entry, same) {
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
