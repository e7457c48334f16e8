//go:build linux

package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// CapMemory makes a control group with that limit, page cache included. It returns
// what goes before a command line to run it there, and what removes the empty group.
func CapMemory(bytes int64) (wrapper []string, remove func(), err error) {
	groups, err := os.ReadFile("/proc/self/cgroup")
	if err != nil {
		return nil, nil, err
	}
	// In version 2, a group that has processes can have no children with limits.
	parent, limit := "/sys/fs/cgroup", "memory.max"
	if _, rest, version1 := strings.Cut(string(groups), ":memory:"); version1 {
		own, _, _ := strings.Cut(rest, "\n")
		parent, limit = filepath.Join(parent, "memory", own), "memory.limit_in_bytes"
	}
	dir, err := os.MkdirTemp(parent, "treecast-lab-")
	if err != nil {
		return nil, nil, err
	}
	remove = func() { _ = os.Remove(dir) }
	if err := os.WriteFile(filepath.Join(dir, limit), strconv.AppendInt(nil, bytes, 10), 0o644); err != nil {
		remove()
		return nil, nil, err
	}
	// "ip netns exec" hides the groups under a new /sys, so the program gets this process's mounts.
	mounts := fmt.Sprintf("--mount=/proc/%d/ns/mnt", os.Getpid())
	return []string{"nsenter", mounts, "sh", "-c", `echo $$ >"$1" && shift && exec "$@"`, "sh", filepath.Join(dir, "cgroup.procs")}, remove, nil
}
