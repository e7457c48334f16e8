package dataset

import (
	"errors"
	"hash/maphash"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Stamp stands for one version of one file, within this process.
type Stamp uint64

var stampSeed = maphash.MakeSeed()

// StampOf sums up what changes when a file is written or replaced, even if its
// modification time is then set back.
func StampOf(info fs.FileInfo) Stamp {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return stampOf(stat)
	}
	return Stamp(maphash.Comparable(stampSeed, [2]int64{info.Size(), info.ModTime().UnixNano()}))
}

func stampOf(stat *syscall.Stat_t) Stamp {
	modified, changed := times(stat)
	return Stamp(maphash.Comparable(stampSeed, [4]int64{stat.Size, int64(stat.Ino), modified, changed}))
}

// StampOfOpen is StampOf for an open file. It allocates nothing if that is on disk.
func StampOfOpen(file interface{ Stat() (fs.FileInfo, error) }) (Stamp, error) {
	if onDisk, ok := file.(*os.File); ok {
		var stat syscall.Stat_t
		if syscall.Fstat(int(onDisk.Fd()), &stat) == nil {
			return stampOf(&stat), nil
		}
	}
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	return StampOf(info), nil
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
