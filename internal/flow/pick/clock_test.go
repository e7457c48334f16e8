package pick

import (
	"testing"
	"time"
)

func TestClockDoesNotJumpWhenItsSpeedChanges(t *testing.T) {
	slow := Clock{}.Stretched(4, 2*time.Second)
	usual := slow.Stretched(0, 10*time.Second)
	got := [...]time.Duration{slow.At(2 * time.Second), slow.At(10 * time.Second), usual.At(10 * time.Second), usual.At(11 * time.Second)}
	if want := [...]time.Duration{2 * time.Second, 4 * time.Second, 4 * time.Second, 5 * time.Second}; got != want {
		t.Errorf("it shows %v, want %v", got, want)
	}
}
