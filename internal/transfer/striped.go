package transfer

import (
	"cmp"
	"slices"

	"github.com/treecast/treecast/internal/transport/wire"
)

// stripes is the state of a striped transfer, in which the writers share one
// staging folder. They first prove that they do; each then fills and verifies
// its own trees; and one of them commits for all.
type stripes struct {
	meeting   []wire.ID
	committer *member
}

// stripeCount shares trees evenly among both sides, with some to spare so that
// a lost node's part can be split.
func stripeCount(sources, writers int) int {
	trees := sources
	for trees%writers != 0 {
		trees += sources
	}
	if trees > 1 && trees <= 8 {
		trees *= 2
	}
	return min(trees, wire.MaxTrees)
}

func (t *transfer) advanceStripes() {
	if !t.Target.Striped || t.Target.DryRun || t.plan == nil {
		return
	}
	if c := t.stripes.committer; c != nil {
		t.followCommit(c)
		return
	}
	var writers []*member
	for _, m := range t.destinations {
		if m.fault != nil && m.fault.Cause == wire.Conflict {
			t.abort(m.fault)
		}
		if m.ready && m.pending() && m.assignment.Stores != 0 {
			writers = append(writers, m)
		}
	}
	if t.stale || len(writers) == 0 {
		return
	}
	t.introduce(writers)
	if slices.ContainsFunc(writers, func(m *member) bool { return !verifiedAll(m) }) {
		return
	}
	if slices.ContainsFunc(writers, func(m *member) bool { return m.staged.Survey != writers[0].staged.Survey }) {
		t.abort(wire.Faultf(wire.Conflict, "the destination changed while the writers looked at it; run the command again"))
		return
	}
	t.stripes.committer = writers[0]
	t.sendSeal(writers[0], &wire.Seal{Round: writers[0].seal.Round, Digests: writers[0].seal.Digests})
	t.followCommit(writers[0])
}

// introduce has each writer look for the others' marks, once all have left one.
func (t *transfer) introduce(writers []*member) {
	meeting := func(m *member) bool { return m.status.Phase == wire.Meeting }
	if t.stripes.meeting == nil && !slices.ContainsFunc(writers, func(m *member) bool { return !meeting(m) }) {
		for _, m := range writers {
			t.stripes.meeting = append(t.stripes.meeting, wire.ID(m.id))
		}
	}
	for _, m := range writers {
		if t.stripes.meeting != nil && meeting(m) && !m.link.introduced {
			m.link.introduced = true
			m.link.order(func(o *wire.Order) { o.Meet = t.stripes.meeting })
		}
	}
}

func verifiedAll(m *member) bool {
	if m.status.Phase != wire.Verified || m.seal == nil {
		return false
	}
	var verified uint64
	for _, d := range m.staged.Digests {
		verified |= 1 << d.Tree
	}
	return m.assignment.Stores&^verified == 0
}

// followCommit gives every writer the committer's verdict, since there is one copy.
func (t *transfer) followCommit(c *member) {
	switch {
	case c.fault != nil:
		t.abort(wire.Faultf(c.fault.Cause, "%s was to commit for all: %w", c.label, c.fault))
	case c.done:
		for _, m := range t.destinations {
			// Only a writer that left its mark is known to see the one copy.
			if !slices.Contains(t.stripes.meeting, wire.ID(m.id)) {
				t.giveUp(m, cmp.Or(m.lastErr, wire.Faultf(wire.Unreachable, "it came too late to show that it shares the file system")))
				continue
			}
			if m != c && (m.fault != nil || !m.ready) {
				t.warn("%s dropped out, and the other writers took over its part: %v", m.label, m.lastErr)
			}
			m.done, m.fault, m.took, m.seal, m.outcome, m.final = true, nil, c.took, c.seal, c.outcome, m.status.Traffic
		}
	case c.seal == nil:
		t.abort(wire.Faultf(wire.Unreachable, "%s restarted while it committed for all; run the command again", c.label))
	case c.link != nil && c.link.heard && !c.link.committing:
		c.link.committing = true
		c.link.order(func(o *wire.Order) { o.Seal, o.Commit = c.seal, true })
	}
}
