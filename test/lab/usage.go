//go:build linux

package lab

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Usage is what a program has cost so far. Memory is in bytes.
type Usage struct {
	// Resident is zero once the program has ended.
	Resident int64
	// PeakResident of a program that has ended is never less than that of the
	// program that started it, because Linux carries the figure across exec.
	PeakResident int64
	// CPU is user and system time, with that of children that were waited for.
	CPU time.Duration
}

// Usage measures the program, running or ended.
func (p *Process) Usage() (Usage, error) {
	if p.Ended() {
		state := p.cmd.ProcessState
		return Usage{
			PeakResident: state.SysUsage().(*syscall.Rusage).Maxrss << 10,
			CPU:          state.UserTime() + state.SystemTime(),
		}, nil
	}
	dir := "/proc/" + strconv.Itoa(p.cmd.Process.Pid)
	status, statusErr := os.ReadFile(dir + "/status")
	stat, statErr := os.ReadFile(dir + "/stat")
	if err := errors.Join(statusErr, statErr); err != nil {
		return Usage{}, fmt.Errorf("measure %s: %w", p, err)
	}
	usage := Usage{Resident: statusBytes(string(status), "VmRSS:"), PeakResident: statusBytes(string(status), "VmHWM:")}
	// After the name in brackets, fields 12 to 15 are times in hundredths of a second.
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	for _, field := range fields[11:15] {
		ticks, _ := strconv.Atoi(field)
		usage.CPU += time.Duration(ticks) * 10 * time.Millisecond
	}
	return usage, nil
}

func statusBytes(status, key string) int64 {
	_, rest, _ := strings.Cut(status, key)
	number, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
	kib, _ := strconv.ParseInt(number, 10, 64)
	return kib << 10
}
