package session

import (
	"bufio"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"
)

// ticks is the machine's processor time so far, in the kernel's units.
type ticks struct{ busy, all int64 }

// machine shares one reading among all sessions.
var machine struct {
	sync.Mutex
	ticks
	read time.Time
}

func currentTicks() ticks {
	machine.Lock()
	defer machine.Unlock()
	if time.Since(machine.read) > 100*time.Millisecond {
		machine.ticks, machine.read = readTicks(), time.Now()
	}
	return machine.ticks
}

// readTicks returns zeros where there is no /proc.
func readTicks() (t ticks) {
	file, err := os.Open("/proc/stat")
	if err != nil {
		return t
	}
	defer file.Close()
	line, _ := bufio.NewReaderSize(file, 256).ReadString('\n')
	const idle, waiting, last = 4, 5, 8
	for i, field := range strings.Fields(line) {
		if n, err := strconv.ParseInt(field, 10, 64); err == nil && i <= last {
			t.all += n
			if i != idle && i != waiting {
				t.busy += n
			}
		}
	}
	return t
}

// cpuMeter measures the whole machine, since other work takes a transfer's
// processor time as surely as its own does.
type cpuMeter struct {
	once  sync.Once
	start ticks
}

// percent returns how busy the machine has been since the first call.
func (m *cpuMeter) percent() int {
	now := currentTicks()
	m.once.Do(func() { m.start = now })
	return int(100 * (now.busy - m.start.busy) / max(1, now.all-m.start.all))
}
