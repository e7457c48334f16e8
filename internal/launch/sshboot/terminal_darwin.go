package sshboot

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

const getModes, flushAndSetModes = unix.TIOCGETA, unix.TIOCSETAF

func unlockFarEnd(near int) (name string, err error) {
	var device unix.Stat_t
	err = errors.Join(unix.IoctlSetInt(near, unix.TIOCPTYGRANT, 0), unix.IoctlSetInt(near, unix.TIOCPTYUNLK, 0), unix.Fstat(near, &device))
	return fmt.Sprintf("/dev/ttys%03d", unix.Minor(uint64(device.Rdev))), err
}

func childrenOf(pid int) (children []int) {
	processes, _ := unix.SysctlKinfoProcSlice("kern.proc.all")
	for _, p := range processes {
		if int(p.Eproc.Ppid) == pid {
			children = append(children, int(p.Proc.P_pid))
		}
	}
	return children
}
