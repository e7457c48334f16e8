package transfer

import (
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

// A sync shows no progress while it runs, and a real one can take minutes.
const (
	minDiskSilence  = 2 * time.Minute
	diskSilenceWait = 20 // times Shape.Wait
)

// DiskPatience is how long a node's file system may show no progress.
func DiskPatience(wait time.Duration) time.Duration { return max(minDiskSilence, diskSilenceWait*wait) }

// diskWatch notices a node that answers while its file system does not, as when
// a network mount has lost its server.
type diskWatch struct {
	since   time.Time
	steps   int64
	writing time.Duration
}

// stuckFor returns how long the node has been at its disk with no sign of progress.
func (w *diskWatch) stuckFor(status *wire.Status, sealed bool, now time.Time) time.Duration {
	traffic := &status.Traffic
	atDisk := status.Phase == wire.Surveying || status.Phase == wire.Verifying && sealed ||
		status.Phase == wire.Receiving && traffic.Disk-w.writing > now.Sub(w.since)-maxPatience
	if !atDisk || traffic.Steps != w.steps || w.since.IsZero() {
		*w = diskWatch{now, traffic.Steps, traffic.Disk}
	}
	return now.Sub(w.since)
}

func (t *transfer) checkDisk(m *member, now time.Time) {
	// What this machine writes to may be a reader that takes its time.
	if !m.storing() || m.local() {
		return
	}
	if limit := DiskPatience(t.Shape.Wait); m.disk.stuckFor(&m.status, m.seal != nil, now) > limit {
		t.giveUp(m, wire.Faultf(wire.Disk, "its file system has not answered for %v; if it ever does, the node may still commit", limit))
	}
}
