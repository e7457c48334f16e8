package source

import (
	"hash/crc32"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
)

const (
	sampledFiles = 32
	tailSize     = 1024
)

// sampleTails notes how the most recently written files end. They are the likeliest
// to change, and nothing else tells an append from a rewrite before the first read.
func (f *Files) sampleTails(depth *iodepth.Depth) {
	entries, since := f.list.Entries, time.Now().Add(-24*time.Hour).Unix()
	var newest []int32
	for i := range int32(len(entries)) {
		e := &entries[i]
		if e.Kind != dataset.File || e.Size == 0 || e.Seconds < since || e.Lacks&dataset.NoOwner != 0 {
			continue
		}
		at, _ := slices.BinarySearchFunc(newest, e.Time(), func(other int32, t time.Time) int { return t.Compare(entries[other].Time()) })
		newest = slices.Insert(newest, at, i)
		newest = newest[:min(len(newest), sampledFiles)]
	}
	var mu sync.Mutex
	f.tails = map[int32]uint32{}
	_ = depth.Each(len(newest), func(i int) error {
		if file, err := f.open(newest[i]); err == nil {
			defer file.Close()
			tail := f.tailOf(newest[i], file)
			mu.Lock()
			defer mu.Unlock()
			f.tails[newest[i]] = tail
		}
		return nil
	})
}

func (f *Files) tailOf(entry int32, file File) uint32 {
	size := f.list.Entries[entry].Size
	tail := make([]byte, min(size, tailSize))
	n, _ := file.ReadAt(tail, f.offset+size-int64(len(tail)))
	return crc32.ChecksumIEEE(tail[:n])
}
