package source

import (
	"bytes"
	"io/fs"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
)

type inode struct {
	device, number uint64
	stamp          dataset.Stamp // where the number may repeat
}

// earlierName returns the entry that is another name of the same file. Where
// inode numbers may repeat, only the content can tell.
func (s *scanner) earlierName(at origin, info fs.FileInfo) (id inode, first int32, found bool) {
	id = inode{device: dataset.Device(info), number: info.Sys().(*syscall.Stat_t).Ino}
	unique := s.traits(at, info).UniqueInodes
	if !unique {
		id.stamp = dataset.StampOf(info)
	}
	first, found = s.linked[id]
	return id, first, found && (unique || s.sameContent(first, at))
}

func (s *scanner) sameContent(entry int32, at origin) bool {
	a, err := s.open(entry)
	if err != nil {
		return false
	}
	defer a.Close()
	b, err := at.dir.File(at.name)
	if err != nil {
		return false
	}
	defer b.Close()
	size := s.list.Entries[entry].Size
	step := min(size, 256<<10)
	x, y := make([]byte, step), make([]byte, step)
	for offset := int64(0); offset < size; offset += step {
		length := int(min(step, size-offset))
		n, _ := a.ReadAt(x[:length], offset)
		m, _ := b.ReadAt(y[:length], offset)
		if n < length || m < length || !bytes.Equal(x[:n], y[:m]) {
			return false
		}
	}
	return true
}
