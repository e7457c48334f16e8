package store

import (
	"io/fs"
	"maps"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
)

// unlock makes a read-only folder of the dataset writable, until the commit sets
// its mode or relock restores it. If that fails, the write that follows says why.
func (s *diskStage) unlock(entry int32) {
	if s.list.Entries[entry].Lacks == dataset.NoAttributes || s.Spec.DryRun || s.is(entry, keepsMode) {
		return
	}
	_ = s.final.at(entry, func(in *folder, name string) error {
		if mode, changed := makeWritable(in, name); changed {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.unlocked[entry] = mode
		}
		return nil
	})
}

func (s *diskStage) relock() {
	for _, entry := range slices.Backward(slices.Sorted(maps.Keys(s.unlocked))) {
		_ = s.final.at(entry, func(in *folder, name string) error { return chmod(in, name, s.unlocked[entry]) })
	}
}

func makeWritable(in *folder, name string) (was fs.FileMode, changed bool) {
	info, err := in.Lstat(name)
	if err != nil || !info.IsDir() || info.Mode()&0o700 == 0o700 {
		return 0, false
	}
	return info.Mode(), chmod(in, name, info.Mode()|0o700) == nil
}
