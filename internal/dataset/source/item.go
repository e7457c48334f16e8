package source

import (
	"context"
	"io/fs"
	"os"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/volume"
)

// visitItem adds a source that arrives under its name.
func (s *scanner) visitItem(ctx context.Context, item Item, found finding) error {
	number, at := int32(len(s.list.Entries)), origin{s.owned[0], item.Path}
	info, err := found.info, found.err
	if err == nil && item.Follow && info.Mode()&fs.ModeSymlink != 0 {
		// The links in /dev/fd have targets that only the kernel can follow.
		if info, err = at.dir.Stat(at.name); err == nil {
			if target, now, err := s.follow(item.Path); err == nil && os.SameFile(info, now) {
				at, info = target, now
			}
			found = s.examine(at, info)
		}
	}
	if err != nil {
		return unreadable(item, err)
	}
	if s.excluded(0, item.Name, info) {
		return nil
	}
	s.tops[number], s.links.paths[number] = at, item.Path
	switch mode := info.Mode(); {
	case mode&fs.ModeDevice != 0, IsStream(mode):
		err = s.visitSpecial(ctx, s.add(0, item.Name, info), item, at, info)
	case mode.IsRegular() && s.mayBeSynthetic(at, info) && lengthDiffers(at, info):
		err = s.visitSynthetic(s.add(0, item.Name, info), at, info)
	default:
		s.noteOrigin(number, at, info)
		return s.visit(ctx, 0, item.Name, at, found)
	}
	if err != nil {
		return unreadable(item, err)
	}
	return nil
}

// mayBeSynthetic is for file systems that are not known either way, such as FUSE.
func (s *scanner) mayBeSynthetic(at origin, info fs.FileInfo) bool {
	_, onDisk := info.Sys().(*syscall.Stat_t)
	return onDisk && s.traits(at, info) == volume.Traits{}
}

// adjustModes applies --chmod and --no-perms.
func adjustModes(m *dataset.Manifest, chmod dataset.Chmod, noPerms bool) {
	for i := range m.Entries {
		e := &m.Entries[i]
		if e.Kind == dataset.Symlink || e.Kind == dataset.Omitted || e.Lacks&dataset.NoMode != 0 {
			continue
		}
		e.Mode = chmod.Apply(e.Mode, e.Kind == dataset.Folder)
		// With no attribute at all, entry 0 would not stand for a folder's contents.
		if noPerms && (i > 0 || e.Lacks|dataset.NoMode != dataset.NoAttributes) {
			e.Lacks |= dataset.NoMode
		}
	}
}
