package spool

import (
	"os"
	"slices"
	"syscall"
	"time"
)

// Sweep removes what has expired, and what a crash left with nothing kept.
func (s *Spool) Sweep(now time.Time) {
	for _, stem := range s.stems(dataSuffix) {
		file, err := tryLock(stem + dataSuffix)
		if err != nil {
			continue
		}
		if r, _ := readRecord(stem); len(r.Kept) == 0 || now.Sub(recordTime(stem)) > dataExpiry {
			_ = withdraw(stem) // without the data, the record promises nothing anyway
			remove(file)
		} else {
			_ = file.Close()
		}
	}
	stems, times := s.stems(recordSuffix), map[string]time.Time{}
	for _, stem := range stems {
		times[stem] = recordTime(stem)
	}
	slices.SortFunc(stems, func(a, b string) int { return times[b].Compare(times[a]) })
	for newer, stem := range stems {
		if _, err := os.Stat(stem + dataSuffix); err != nil && (newer >= maxRecords || now.Sub(times[stem]) > recordExpiry) {
			_ = os.Remove(stem + recordSuffix)
		}
	}
}

func recordTime(stem string) time.Time {
	if info, err := os.Stat(stem + recordSuffix); err == nil {
		return info.ModTime()
	}
	return time.Time{}
}

// reserve lengthens the file, if the limit allows that. It leaves at least half
// of the free space alone, since a node may need as much on the same disk.
func (s *Spool) reserve(file *os.File, from, to int64) bool {
	s.reserving.Lock()
	defer s.reserving.Unlock()
	reserved, unwritten := to-from, to-from
	for _, stem := range s.stems(dataSuffix) {
		var other syscall.Stat_t
		if syscall.Stat(stem+dataSuffix, &other) == nil {
			reserved += other.Size
			unwritten += max(0, other.Size-other.Blocks*512)
		}
	}
	var disk syscall.Statfs_t
	return reserved <= s.limit && syscall.Statfs(s.dir, &disk) == nil &&
		uint64(unwritten) <= disk.Bavail*uint64(disk.Bsize)/2 && file.Truncate(to) == nil
}
