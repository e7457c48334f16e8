package dataset

import (
	"errors"
	"hash/maphash"
	"io/fs"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Stamp is a hint at one version of one file, within this process.
type Stamp struct {
	// Version sums up the size and the times, which change when a file is written
	// even if its modification time is then set back.
	Version uint32
	// Inode is kept apart, since some file systems change it at will.
	Inode uint32
}

var stampSeed = maphash.MakeSeed()

// StampOf returns the file's stamp.
func StampOf(info fs.FileInfo) Stamp {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return stampOf(stat)
	}
	return Stamp{Version: uint32(maphash.Comparable(stampSeed, [2]int64{info.Size(), info.ModTime().UnixNano()}))}
}

func stampOf(stat *syscall.Stat_t) Stamp {
	modified, changed := times(stat)
	return Stamp{uint32(maphash.Comparable(stampSeed, [3]int64{stat.Size, modified, changed})), uint32(stat.Ino ^ stat.Ino>>32)}
}

// Two writes within a tick may leave a file with the same times.
const (
	fineTick   = 12 * time.Millisecond
	CoarseTick = 2*time.Second + fineTick
)

// StampOfOpen is StampOf for an open file, and allocates nothing if that is on
// disk. Until settles, a write need not change the stamp.
func StampOfOpen(file interface{ Stat() (fs.FileInfo, error) }) (stamp Stamp, settles time.Time, err error) {
	if onDisk, ok := file.(*os.File); ok {
		var stat syscall.Stat_t
		if syscall.Fstat(int(onDisk.Fd()), &stat) == nil {
			modified, changed := times(&stat)
			if changed%1e9 == 0 {
				return stampOf(&stat), time.Unix(0, max(modified, changed)).Add(CoarseTick), nil
			}
			return stampOf(&stat), time.Unix(0, changed).Add(fineTick), nil
		}
	}
	info, err := file.Stat()
	if err != nil {
		return stamp, settles, err
	}
	return StampOf(info), settles, nil
}

// Changed returns the ctime of a file on disk.
func Changed(info fs.FileInfo) time.Time {
	_, changed := times(info.Sys().(*syscall.Stat_t))
	return time.Unix(0, changed)
}

// DataRanges returns the parts of the file's first size bytes that are not
// holes: all of them, where the file system cannot tell.
func DataRanges(file *os.File, size int64) spans.Set {
	var data spans.Set
	for end := int64(0); end < size; {
		start, err := file.Seek(end, unix.SEEK_DATA)
		if errors.Is(err, syscall.ENXIO) {
			break
		}
		if err == nil {
			end, err = file.Seek(start, unix.SEEK_HOLE)
		}
		if err != nil || end <= start {
			return spans.Of(0, size)
		}
		data.Add(start, min(end, size))
	}
	return data
}

// AsFolder spells a path so that opening it fails unless it is a folder.
// os.OpenRoot would otherwise wait for ever on a pipe of that name.
func AsFolder(path string) string { return path + "/." }
