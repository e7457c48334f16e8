package store

import (
	"io/fs"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// mount tells apart the mounts and btrfs subvolumes between which nothing can be renamed.
type mount struct{ id, device uint64 }

func mountOf(in *folder, name string, info fs.FileInfo) (m mount) {
	if dir, err := in.descriptor(); err == nil {
		m.id = volume.MountID(dir, name)
	}
	if info.IsDir() { // on overlayfs, files show the devices of the layers
		m.device = dataset.Device(info)
	}
	return m
}

// isForeign reports whether a name lies on another mount than the staging.
func (s *diskStage) isForeign(in *folder, name string, info fs.FileInfo) bool {
	m := mountOf(in, name, info)
	return m.id != s.mount.id || info.IsDir() && m.device != s.mount.device
}

// foreign is isForeign for an entry under its final name.
func (s *diskStage) foreign(entry int32) bool {
	if entry <= s.anchor {
		return false
	}
	if !s.is(entry, mountKnown) {
		defer s.mark(entry, mountKnown)
		_ = s.final.at(entry, func(in *folder, name string) error {
			if info, err := in.Lstat(name); err == nil && s.isForeign(in, name, info) {
				s.mark(entry, onOtherMount)
			}
			return nil
		})
	}
	return s.is(entry, onOtherMount)
}

// checkMounts refuses, before anything changes, a rename that would cross a mount.
func (s *diskStage) checkMounts() error {
	moves := func(i int32) bool { return i > s.anchor && s.is(i, dirty) && s.is(s.list.Entries[i].Parent, present) }
	return s.eachEntry(moves, func(i int32) error {
		switch {
		case s.foreign(s.list.Entries[i].Parent):
			return wire.Faultf(wire.Conflict, "cannot commit %s: it lies on another file system or mount than %s; send that folder by itself",
				safetext.Name(s.shownPath(i)), safetext.Name(s.shownPath(s.anchor)))
		case s.is(i, present|displace) && s.foreign(i):
			return wire.Faultf(wire.Conflict, "cannot replace %s: it is a mount point; leave it out with --exclude", safetext.Name(s.shownPath(i)))
		}
		return nil
	})
}
