package tune

import (
	"cmp"
	"testing"
	"time"
)

// settle runs the controller against an uplink whose queue fills when it is asked for all it can give.
func settle(capacity, down float64) (up float64, queued int) {
	var u Uplink
	limit := 0.0
	for step := range 200 {
		queue := time.Duration(0)
		if up = capacity; limit == 0 || limit >= capacity {
			queue = 200 * time.Millisecond
		} else {
			up = limit
		}
		if limit = u.Observe(up, down, queue); step >= 100 && queue > 0 {
			queued++
		}
	}
	return up, queued
}

func TestThinUplinkIsKeptJustShortOfFull(t *testing.T) {
	if up, queued := settle(1e6, 10e6); up < 0.8e6 || queued > 30 {
		t.Errorf("it uploads %v, and had a queue %d times in 100", up, queued)
	}
}

func TestUplinkThatCarriesItsShareIsLeftAlone(t *testing.T) {
	if up, queued := settle(8e6, 10e6); up != 8e6 || queued != 100 {
		t.Errorf("it uploads %v, and had a queue %d times in 100", up, queued)
	}
}

func TestMistakenLimitIsSoonLifted(t *testing.T) {
	const capacity = 1e6
	var u Uplink
	limit := u.Observe(capacity/50, capacity, 200*time.Millisecond)
	for range 30 {
		limit = u.Observe(min(cmp.Or(limit, capacity), capacity), capacity, 0)
	}
	if limit != 0 {
		t.Errorf("its limit is still %v", limit)
	}
}

func TestNodeThatHasSentLittleIsNotHeldToThat(t *testing.T) {
	var u Uplink
	if limit := u.Observe(100, 1e6, time.Second); limit != 0 && limit < 1e6/50 {
		t.Errorf("its limit is %v", limit)
	}
}
