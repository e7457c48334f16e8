package source

import (
	"hash/crc32"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset"
)

const (
	sampledFiles = 32
	tailSize     = 1024
)

// sampleTails notes how the most recently written files end. They are the likeliest
// to change, and nothing else tells an append from a rewrite before the first read.
func (f *Files) sampleTails() {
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
	var sampling sync.WaitGroup
	f.tails = map[int32]uint32{}
	for _, entry := range newest {
		sampling.Go(func() {
			if file, err := f.openFile(entry); err == nil {
				defer file.Close()
				tail := f.tailOf(entry, file)
				mu.Lock()
				defer mu.Unlock()
				f.tails[entry] = tail
			}
		})
	}
	sampling.Wait()
}

func (f *Files) tailOf(entry int32, file File) uint32 {
	size := f.list.Entries[entry].Size
	tail := make([]byte, min(size, tailSize))
	n, _ := file.ReadAt(tail, f.offset+size-int64(len(tail)))
	return crc32.ChecksumIEEE(tail[:n])
}
