package pagecache

import (
	"errors"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// freeMemory takes the machine's, or less if a control group allows less.
func freeMemory() int64 {
	var machine unix.Sysinfo_t
	if unix.Sysinfo(&machine) != nil {
		return math.MaxInt64
	}
	groups, _ := os.ReadFile("/proc/self/cgroup")
	return min(int64(machine.Freeram)*int64(machine.Unit), freeInGroups("/sys/fs/cgroup", string(groups)))
}

func freeInGroups(mount, groups string) int64 {
	free := int64(math.MaxInt64)
	for line := range strings.Lines(groups) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && fields[1] != "memory" {
			continue
		}
		limits, usage := []string{"memory.max", "memory.high"}, "memory.current"
		if fields[1] == "memory" { // version 1
			limits, usage = []string{"memory.limit_in_bytes"}, "memory.usage_in_bytes"
		}
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			dir := path.Join(mount, fields[1], group)
			for _, name := range limits {
				if limit, err := readNumber(dir, name); err == nil {
					used, _ := readNumber(dir, usage)
					free = min(free, limit-used)
				}
			}
			if group == "/" {
				break
			}
		}
	}
	return free
}

func readNumber(dir, name string) (int64, error) {
	text, err := os.ReadFile(path.Join(dir, name))
	if err != nil {
		return 0, err
	}
	return strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
}

// StartWriting has the kernel begin to write a range out.
func StartWriting(file *os.File, offset, length int64) {
	_ = unix.SyncFileRange(int(file.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE)
}

// FinishWriting waits until a range is written out, which does not make it
// durable. A later sync will not repeat the error that this returns.
func FinishWriting(file *os.File, offset, length int64) error {
	err := unix.SyncFileRange(int(file.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE_AND_WAIT)
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) {
		return nil
	}
	return err
}

// Drop frees the clean pages that a range touches.
func Drop(file *os.File, offset, length int64) {
	page := int64(os.Getpagesize())
	_ = unix.Fadvise(int(file.Fd()), offset-offset%page, length+offset%page+page-1, unix.FADV_DONTNEED)
}

// Holds reports whether the page at that offset is cached, or if it cannot tell.
func Holds(file *os.File, offset int64) bool {
	size := os.Getpagesize()
	page, err := unix.Mmap(int(file.Fd()), offset-offset%int64(size), size, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return true
	}
	defer unix.Munmap(page) //nolint:errcheck // it was just mapped
	var resident byte
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&page[0])), uintptr(size), uintptr(unsafe.Pointer(&resident)))
	return errno != 0 || resident&1 != 0
}
