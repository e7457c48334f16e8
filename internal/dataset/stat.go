package dataset

import (
	"errors"
	"hash/maphash"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/spans"
)

// Stamp stands for one version of one file, within this process.
type Stamp uint64

var stampSeed = maphash.MakeSeed()

// StampOf sums up what changes when a file is written or replaced, even if its
// modification time is then set back.
func StampOf(info fs.FileInfo) Stamp {
	version := [4]int64{info.Size(), info.ModTime().UnixNano()}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		version[2], version[3] = int64(stat.Ino), changeTime(stat)
	}
	return Stamp(maphash.Comparable(stampSeed, version))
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
