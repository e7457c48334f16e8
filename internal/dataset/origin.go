package dataset

import (
	"crypto/rand"
	"hash/fnv"
	"io/fs"
	"os"
	"sync"
	"syscall"

	"github.com/treecast/treecast/internal/transport/wire"
)

// ProbePrefix starts the name of a file that a writer makes for a source to look for.
const ProbePrefix = StagingPrefix + "probe-"

// Kernel names the running system. Clones of a running virtual machine share a
// boot ID, so the host's name goes in too.
var Kernel = sync.OnceValue(func() uint64 {
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		boot = []byte(rand.Text())
	}
	host, _ := os.Hostname()
	sum := fnv.New64a()
	_, _ = sum.Write(append(boot, host...))
	return sum.Sum64()
})

// OriginOf describes a file or folder, if it is on disk.
func OriginOf(info fs.FileInfo) (wire.Origin, bool) {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return wire.Origin{}, false
	}
	_, changed := times(stat)
	return wire.Origin{Name: info.Name(), Folder: info.IsDir(), Kernel: Kernel(), Device: Device(info), Inode: stat.Ino, Changed: changed}, true
}

// Device returns the number of the device that holds a file on disk.
func Device(info fs.FileInfo) uint64 {
	return uint64(info.Sys().(*syscall.Stat_t).Dev) //nolint:unconvert // Dev is narrower on macOS
}
