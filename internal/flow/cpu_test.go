package flow

import (
	"testing"
	"time"
)

func TestPercentSince(t *testing.T) {
	before := ticks{busy: 900, all: 1000}
	for now, want := range map[ticks]int{{950, 1200}: 25, {1100, 1200}: 100, before: 0, {800, 900}: 0, {}: 0} {
		if got := now.percentSince(before); got != want {
			t.Errorf("from %v to %v is %d%%, want %d", before, now, got, want)
		}
	}
}

func TestCPUMeterIgnoresAnOldSharedReading(t *testing.T) {
	before := readTicks()
	if before.all == 0 {
		t.Skip("there is no /proc/stat")
	}
	setReading := func(old ticks, read time.Time) {
		machine.Lock()
		defer machine.Unlock()
		machine.ticks, machine.read = old, read
	}
	// As it stands while another caller renews it.
	setReading(ticks{busy: 1, all: 1}, time.Now().Add(time.Hour))
	defer setReading(ticks{}, time.Time{})

	var meter cpuMeter
	if got := meter.percent(); got != 0 || meter.start.all < before.all {
		t.Errorf("it shows %d%% and starts from %v, which is before %v", got, meter.start, before)
	}
}
