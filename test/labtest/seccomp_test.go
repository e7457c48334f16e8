//go:build linux && lab

package labtest

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/test/lab"
)

const refuseArgument = "refuse-system-calls"

// refusing returns a cluster whose programs get EPERM from these system calls.
// This program is the wrapper, since strace may be too old to know fchmodat2.
func (b *bed) refusing(calls ...uint32) *lab.Cluster {
	b.Helper()
	self, err := os.Executable()
	b.must(err)
	list, err := json.Marshal(calls)
	b.must(err)
	cluster := *b.cluster
	cluster.Wrapper = slices.Concat(cluster.Wrapper, []string{self, refuseArgument, string(list)})
	return &cluster
}

// A filter belongs to one thread, and init stays on the one that calls exec.
func init() {
	if len(os.Args) > 3 && os.Args[1] == refuseArgument {
		fmt.Fprintln(os.Stderr, execRefusing(os.Args[2], os.Args[3:]))
		os.Exit(1)
	}
}

func execRefusing(list string, argv []string) error {
	var calls []uint32
	if err := json.Unmarshal([]byte(list), &calls); err != nil {
		return err
	}
	filter := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}} // the call's number
	for _, call := range calls {
		filter = append(filter,
			unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: call, Jf: 1},
			unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM)})
	}
	filter = append(filter, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW})
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return fmt.Errorf("install the filter: %w", errno)
	}
	path, err := exec.LookPath(argv[0])
	if err != nil {
		return err
	}
	return syscall.Exec(path, argv, os.Environ())
}
