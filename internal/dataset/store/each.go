package store

import (
	"context"
	"sync"
)

// eachEntry does something for the entries that want it, as many at a time as pays.
func (s *diskStage) eachEntry(wants func(int32) bool, do func(int32) error) error {
	folders := s.byFolder(wants)
	return s.depth.Each(len(folders), func(f int) error {
		return s.depth.Each(len(folders[f]), func(i int) error { return do(folders[f][i]) })
	})
}

// byFolder groups entries by the folder that holds them. Names are made and removed
// in one folder one at a time, so work is better shared out among folders first.
func (s *diskStage) byFolder(wants func(int32) bool) (folders [][]int32) {
	place := map[int32]int{}
	for i := range int32(len(s.list.Entries)) {
		if !wants(i) {
			continue
		}
		parent := s.list.Entries[i].Parent
		at, known := place[parent]
		if !known {
			at, place[parent], folders = len(folders), len(folders), append(folders, nil)
		}
		folders[at] = append(folders[at], i)
	}
	return folders
}

// byLevel groups the entries from lo to hi, so that each comes a level after its folder.
func (s *diskStage) byLevel(lo, hi int32, wants func(int32) bool) (levels [][]int32) {
	var above []int32
	for i := lo; i < hi; i++ {
		for len(above) > 0 && above[len(above)-1] != s.list.Entries[i].Parent {
			above = above[:len(above)-1]
		}
		if wants(i) {
			for len(levels) <= len(above) {
				levels = append(levels, nil)
			}
			levels[len(above)] = append(levels[len(above)], i)
		}
		above = append(above, i)
	}
	return levels
}

// inBackground starts work, and returns what ends it and waits for that.
func inBackground(ctx context.Context, work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var working sync.WaitGroup
	working.Go(func() { work(ctx) })
	return func() {
		cancel()
		working.Wait()
	}
}
