package store

import (
	"io/fs"
	"os"
	"path/filepath"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/transport/wire"
)

// nameChanges lists the files that are written, and cuts the list of those deleted to what was asked for.
func (s *diskStage) nameChanges(outcome *wire.Outcome, written func(int32) bool) {
	room := s.Spec.NameRoom
	for i := int32(1); int(i) < len(s.list.Entries) && room > 0; i++ {
		if kind := s.list.Entries[i].Kind; kind != dataset.Folder && kind != dataset.Omitted && written(i) {
			outcome.WrittenNames = room.Add(outcome.WrittenNames, s.list.Path(i))
		}
	}
	if room = s.Spec.NameRoom; len(outcome.DeletedNames) > wire.MaxNamed {
		more := outcome.DeletedNames[wire.MaxNamed:]
		outcome.DeletedNames = outcome.DeletedNames[:wire.MaxNamed]
		for _, name := range more {
			outcome.DeletedNames = room.Add(outcome.DeletedNames, name)
		}
	}
}

// room returns how many bytes the files could take, or nil if the file system does not tell.
func (s *diskStage) room() *int64 {
	nearest := filepath.Join(s.realTop(), s.list.Path(s.anchor))
	dir, err := os.Open(nearest)
	for ; err != nil && nearest != "/"; dir, err = os.Open(nearest) {
		nearest = filepath.Dir(nearest)
	}
	if err != nil {
		return nil
	}
	defer dir.Close()
	space, err := volume.SpaceOf(dir)
	if err != nil || space.Total == 0 {
		return nil
	}
	if s.final != nil {
		space.Free += s.takenBy(s.final.top.Root, s.stagingName())
	}
	return &space.Free
}

// takenBy returns the space that an unfinished transfer has, which its next run will use.
func (d *Disk) takenBy(in *os.Root, staging string) (taken int64) {
	_ = fs.WalkDir(in.FS(), staging, func(_ string, entry fs.DirEntry, err error) error {
		if d.steps.Add(1); err == nil && entry.Type().IsRegular() {
			if info, err := entry.Info(); err == nil && links(info) == 1 {
				taken += allocated(info)
			}
		}
		return nil
	})
	return taken
}
