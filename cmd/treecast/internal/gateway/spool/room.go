package spool

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// files lists the uploads' data.
func (s *Spool) files() (found []os.FileInfo) {
	entries, _ := os.ReadDir(s.dir)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasSuffix(entry.Name(), dataSuffix) {
			found = append(found, info)
		}
	}
	return found
}

// Sweep removes the uploads that have expired, and those that a crash left with nothing kept.
func (s *Spool) Sweep(now time.Time) {
	for _, info := range s.files() {
		path := filepath.Join(s.dir, info.Name())
		file, err := tryLock(path)
		if err != nil {
			continue
		}
		if record, err := os.Stat(recordOf(path)); err != nil || now.Sub(record.ModTime()) > Expiry {
			discard(file)
		} else {
			_ = file.Close()
		}
	}
}

// reserve lengthens the file, if the limit allows that. It leaves at least half
// of the free space alone, since a node may need as much on the same disk.
func (s *Spool) reserve(file *os.File, from, to int64) bool {
	s.reserving.Lock()
	defer s.reserving.Unlock()
	reserved, unwritten := to-from, to-from
	for _, info := range s.files() {
		reserved += info.Size()
		unwritten += max(0, info.Size()-info.Sys().(*syscall.Stat_t).Blocks*512)
	}
	var disk syscall.Statfs_t
	return reserved <= s.limit && syscall.Statfs(s.dir, &disk) == nil &&
		uint64(unwritten) <= disk.Bavail*uint64(disk.Bsize)/2 && file.Truncate(to) == nil
}
