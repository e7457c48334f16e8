package source

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/dataset"
)

const (
	// maxSynthetic bounds the memory for files that are made up as they are read.
	maxSynthetic  = 256 << 20
	syntheticWait = 5 * time.Second
)

// captured is the content of a file that cannot be read by offset, or only once.
type captured struct {
	io.ReaderAt
	info fs.FileInfo
}

func (c captured) Stat() (fs.FileInfo, error) { return c.info, nil }
func (captured) Close() error                 { return nil }

func (s *scanner) capture(number int32, content io.ReaderAt, size int64, info fs.FileInfo) {
	entry := &s.list.Entries[number]
	entry.Kind, entry.Size = dataset.File, size
	if entry.Lacks |= dataset.NoTime | dataset.NoOwner; !info.Mode().IsRegular() {
		entry.Mode = 0o600 | entry.Mode&0o044
	}
	s.captured[number] = captured{content, info}
}

// lengthDiffers reports whether a file's size is not its length, as in /proc.
func lengthDiffers(at origin, info fs.FileInfo) bool {
	file, err := at.dir.File(at.name)
	if err != nil {
		return false
	}
	defer file.Close()
	last := min(info.Size(), 1)
	n, err := file.ReadAt(make([]byte, 2), info.Size()-last)
	now, statErr := file.Stat()
	return int64(n) != last && (err == nil || errors.Is(err, io.EOF)) && statErr == nil && now.Size() == info.Size()
}

// visitSynthetic reads a file of that kind to its end.
func (s *scanner) visitSynthetic(number int32, at origin, info fs.FileInfo) error {
	file, err := at.dir.File(at.name)
	if err != nil {
		return err
	}
	defer file.Close()
	var reader io.Reader = io.NewSectionReader(file, 0, math.MaxInt64)
	if onDisk, ok := file.(*os.File); ok {
		_ = onDisk.SetReadDeadline(time.Now().Add(syntheticWait)) // some wait for events
		reader = onDisk
	}
	content, err := io.ReadAll(io.LimitReader(reader, maxSynthetic-s.synthetic+1))
	if s.synthetic+int64(len(content)) > maxSynthetic {
		return fmt.Errorf("its size is not its length, and such files may have %d MiB in all; pipe it to the source -", maxSynthetic>>20)
	}
	if err == nil {
		s.synthetic += int64(len(content))
		s.capture(number, bytes.NewReader(content), int64(len(content)), info)
	}
	return err
}

// IsStream reports whether a file of that type can only be read once, in order.
func IsStream(mode fs.FileMode) bool {
	return mode&(fs.ModeNamedPipe|fs.ModeCharDevice|fs.ModeSocket) != 0
}

// visitSpecial lists a device or a pipe that the user named.
func (s *scanner) visitSpecial(ctx context.Context, number int32, item Item, at origin, info fs.FileInfo) error {
	if IsStream(info.Mode()) {
		spool, size, err := item.Spool(ctx)
		if err == nil {
			s.opened = append(s.opened, spool)
			s.capture(number, spool, size, info)
		}
		return err
	}
	file, err := at.dir.File(at.name)
	if err != nil {
		return err
	}
	s.opened = append(s.opened, file)
	device, ok := file.(io.Seeker)
	if !ok {
		return fs.ErrInvalid
	}
	size, err := device.Seek(0, io.SeekEnd)
	s.capture(number, file, size, info)
	return err
}

// IsSystemLink reports whether a path is one where the system's links stand for
// what they point to, as /dev/stdin, /dev/mapper/x and /proc/mounts do.
func IsSystemLink(path string) bool {
	return strings.HasPrefix(path, "/proc/") || strings.HasPrefix(path, "/dev/") && !strings.HasPrefix(path, "/dev/shm/")
}
