package flow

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

// percentSince returns how busy the machine was between two readings, and 0 if t is not the later.
func (t ticks) percentSince(before ticks) int {
	if t.all <= before.all {
		return 0
	}
	return int(100 * (t.busy - before.busy) / (t.all - before.all))
}

// machine shares one reading among all transfers.
var machine struct {
	sync.Mutex
	ticks
	read time.Time
	// overloaded says that hardly any time was idle between the last two readings.
	overloaded bool
}

func currentTicks() (_ ticks, overloaded bool) {
	machine.Lock()
	defer machine.Unlock()
	if time.Since(machine.read) > 100*time.Millisecond {
		// Others take the last reading meanwhile: on a busy node, thousands would queue.
		machine.read = time.Now()
		machine.Unlock()
		now := readTicks()
		machine.Lock()
		machine.ticks, machine.overloaded = now, now.percentSince(machine.ticks) > 80
	}
	return machine.ticks, machine.overloaded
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
	// The shared reading may be hours old while another caller renews it.
	m.once.Do(func() { m.start = readTicks() })
	now, _ := currentTicks()
	return now.percentSince(m.start)
}
