package transfer

import (
	"testing"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

func TestOnlyADiskThatDoesNotAnswerCountsAsStuck(t *testing.T) {
	for _, test := range []struct {
		name                  string
		phase                 wire.Phase
		sealed, writes, moves bool
		stuck                 bool
	}{
		{"a write that never ends", wire.Receiving, false, true, false, true},
		{"slow writes", wire.Receiving, false, true, true, false},
		{"waiting for blocks", wire.Receiving, false, false, false, false},
		{"a survey that never ends", wire.Surveying, false, false, false, true},
		{"a long survey", wire.Surveying, false, false, true, false},
		{"waiting for the seal", wire.Verifying, false, false, false, false},
		{"a commit that never ends", wire.Verifying, true, false, false, true},
	} {
		var watch diskWatch
		status, now, longest := wire.Status{Phase: test.phase}, time.Unix(1, 0), time.Duration(0)
		for range 600 {
			now = now.Add(time.Second)
			if test.writes {
				status.Traffic.Disk += time.Second
			}
			if test.moves {
				status.Traffic.Steps++
			}
			longest = max(longest, watch.stuckFor(&status, test.sealed, now))
		}
		if longest > minDiskSilence != test.stuck {
			t.Errorf("%s: stuck for %v", test.name, longest)
		}
	}
}
