package store

import (
	"io/fs"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// compare sets the entry's state from what its final name holds.
func (v *surveyor) compare(i int32, found finding) error {
	e := &v.list.Entries[i]
	if e.Kind == dataset.Omitted || v.is(i, isSource|refused) {
		return nil
	}
	if !v.is(e.Parent, present) {
		found = finding{}
	} else if !found.looked {
		var err error
		if found, err = v.look(i); err != nil {
			return v.tolerate("examine", i, err)
		}
	}
	info := found.info
	if info != nil && (i > 0 || v.ownsTop()) {
		v.guard.look(info, i, func() string { return v.list.Path(i) }, ".")
	}
	switch {
	case info == nil:
	case isSpecial(info) && v.list.Single:
		return wire.Faultf(wire.Conflict, "cannot write %s: %w", safetext.Name(v.shownPath(i)), errSpecial)
	case isSpecial(info) && (!v.Spec.Delete || e.Parent == 0 && !v.ownsTop()) && e.Kind != dataset.Folder:
		v.refuse(i, errSpecial)
		return nil
	case info.IsDir() != (e.Kind == dataset.Folder):
		if !v.Spec.Delete || e.Parent == 0 && !v.ownsTop() {
			return v.conflict(i, info)
		}
		if err := v.mayDisplace(i, v.guard); err != nil {
			return v.fault("replace", i, err)
		}
		v.mark(i, displace)
	case e.Kind == dataset.Folder:
		v.noteFolder(i, info)
	case e.Kind == dataset.File && info.Mode().IsRegular():
		v.compareFile(i, info)
	case e.Kind == dataset.Symlink && found.target != "" && found.target == e.Extra.Target && v.mayStay(i, info):
		v.keep(i, info)
	case e.Kind == dataset.HardLink && v.is(e.Extra.Link, present):
		if target, err := v.final.lstat(e.Extra.Link); err == nil && links(info) > 1 && dataset.StampOf(info) == dataset.StampOf(target) {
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
	if differ := v.differences(i, info); differ != 0 {
		v.mark(i, retouch)
		if differ != dataset.NoTime && v.isShared(i, info) {
			v.mark(i, keepsMode)
		}
	}
	if info.Mode()&0o500 != 0o500 {
		v.unlock(i)
	}
	// Staging goes inside the one folder sent if that exists: it may be a mount
	// point, or the only place that is writable.
	if i == 1 && v.hasOneTop() {
		v.noteAnchor(i)
	}
}

func (v *surveyor) noteAnchor(entry int32) {
	v.anchor = entry
	_ = v.final.inside(entry, func(in *folder) error {
		dir, err := in.descriptor()
		if err != nil {
			return err
		}
		v.traits = volume.Of(dir)
		info, err := dir.Stat()
		if err == nil {
			v.mount = mountOf(in, ".", info)
		}
		return err
	})
	if v.guard != nil {
		v.guard.local = v.traits.Local
	}
}

func (v *surveyor) compareFile(i int32, info fs.FileInfo) {
	e := &v.list.Entries[i]
	mayStay := v.mayStay(i, info)
	if matches, sure := timeMatch(e, info); mayStay && !v.Spec.Checksum && matches && info.Size() == e.Size {
		if sure {
			v.keep(i, info)
			return
		}
		v.mark(i, unsure)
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
	stat, shared, differ := info.Sys().(*syscall.Stat_t), links(info) > 1, v.differences(i, info)
	// One name is in the folder that is being served, where a new time does no harm.
	if v.inTwin && differ&^dataset.NoTime == 0 {
		shared = links(info) > 2
	}
	if shared {
		stamp := dataset.StampOf(info)
		if v.claimed[stamp] {
			return false
		}
		v.claimed[stamp] = true
	}
	return differ == 0 || !shared && (v.uid == 0 || v.uid == int(stat.Uid))
}

func (v *surveyor) keep(i int32, info fs.FileInfo) {
	v.mark(i, present|same)
	if v.differences(i, info) != 0 {
		v.mark(i, retouch)
	}
}
