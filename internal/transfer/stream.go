package transfer

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// moveFloor lets a stream's source forget what no node can need from it. A node
// that is lost, or slow and fed from its neighbours' disks, does not count while
// there is one that does; it will catch up from those disks.
func (t *transfer) moveFloor() {
	if !t.shape.Stream || t.plan == nil {
		return
	}
	floor, fallback := int64(wire.MaxPosition), int64(wire.MaxPosition)
	for _, m := range t.destinations {
		if !m.pending() {
			continue
		}
		mark := m.status.Traffic.Mark
		fallback = min(fallback, mark)
		if !m.settled() || m.ready && !t.catchesUpFromDisks(m) {
			floor = min(floor, mark)
		}
	}
	if floor == wire.MaxPosition {
		floor = fallback
	}
	if floor > t.floor && floor < wire.MaxPosition {
		t.floor = floor
		t.sources[0].link.order(func(o *wire.Order) { o.Floor = floor })
	}
}

func (t *transfer) catchesUpFromDisks(m *member) bool {
	if why := t.planner.Slowness(m.id); why == tree.NotSlow {
		return false
	}
	return m.status.Traffic.Mark < t.floor || !slices.ContainsFunc(t.plan.Parents, func(parents []tree.ID) bool {
		return parents[m.id] == tree.None || t.members[parents[m.id]].role != tree.Store
	})
}

// stall is where a member last was in a stream, and since when.
type stall struct {
	mark  int64
	since time.Time
}

// checkStall gives up a member that needs a part of a stream which the source
// has let go and which nobody else gives it.
func (t *transfer) checkStall(m *member, now time.Time) {
	mark := m.status.Traffic.Mark
	if !m.storing() || mark >= t.floor || mark != m.stalled.mark || m.stalled.since.IsZero() {
		m.stalled = stall{mark, now}
	} else if now.Sub(m.stalled.since) > max(t.Shape.Wait, minCutOff*time.Duration(max(1, m.assignment.Stretch))) {
		t.giveUp(m, wire.Faultf(wire.Unreachable, "it fell behind the stream, and no node that it can reach holds what it missed"))
	}
}

func (t *transfer) noteIfBehind(m *member) {
	if m.role == tree.Store && t.floor > m.status.Traffic.Mark && len(t.destinations) > 1 {
		t.planner.Sideline(m.id, tree.Behind)
	}
}
