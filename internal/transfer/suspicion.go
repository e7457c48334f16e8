package transfer

import (
	"slices"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// suspicion is what is known of a member as a sender and judge of bad blocks.
type suspicion struct {
	damaging bool
	accused  int // by this member, of sending damaged blocks
	// blamed has passed on a forged block; proven, by a child that knows who gave it.
	blamed, proven bool
	// refuted counts its own wrong digests. It was then given forged blocks itself.
	refuted int
	// named is how many forgers it has named in all, and at its last wrong digest.
	named, namedBefore int
}

// distrust routes round a relay that sends damaged blocks. A node that finds
// fault with many is more likely at fault itself.
func (t *transfer) distrust(relay, accuser *member) {
	if relay.suspicion.damaging || accuser.suspicion.accused >= max(2, t.shape.Trees) {
		return
	}
	relay.suspicion.damaging = true
	accuser.suspicion.accused++
	t.planner.Distrust(relay.id)
	t.stale = true
	t.warn("%s sent damaged blocks, which were fetched again; it was routed round where that was possible", relay.label)
}

// onRefuted follows a wrong digest: some block came with a hash that fits it and
// yet is not the source's. The node now compares every hash with the source's,
// and names who gave it those that differ. If it cannot, being of an old release,
// or found none the last time, its parents are suspected.
func (t *transfer) onRefuted(m *member, trees uint64) {
	// The source may have had to read a block again, and found it changed.
	clear(t.seals.byBlocks)
	s := &m.suspicion
	if !m.node.Mesh || s.refuted > 0 && s.named == s.namedBefore {
		for k, parents := range t.plan.Parents {
			if trees&(1<<k) != 0 && parents[m.id] != tree.None {
				t.blame(t.members[parents[m.id]])
			}
		}
	}
	// It may only have passed on what it was given, and has stopped now.
	if s.refuted == 0 && s.blamed && !s.damaging {
		t.planner.Trust(m.id)
		t.stale = true
	}
	s.refuted, s.namedBefore = s.refuted+1, s.named
}

func (t *transfer) onForgers(m *member, forgers []wire.ID) {
	if len(forgers) == m.suspicion.named || t.plan == nil {
		return
	}
	m.suspicion.named = len(forgers)
	for _, id := range forgers {
		if id >= 0 && int(id) < len(t.members) && t.blame(t.members[id]) {
			t.members[id].suspicion.proven = true
		}
	}
}

// blame routes round a supplier of forged blocks, unless it is innocent.
func (t *transfer) blame(supplier *member) bool {
	if supplier == t.reference || slices.Contains(t.plan.Sources, supplier.id) || len(t.spoiled()) > 0 {
		return false // its blocks are right by definition, and a file that changed explains the rest
	}
	supplier.suspicion.blamed = true
	switch {
	case supplier.role == tree.Source && !t.Target.Striped:
		t.giveUp(supplier, copyDiffers(t.reference, "contents"))
	case supplier.suspicion.refuted == 0:
		t.planner.Distrust(supplier.id)
		t.stale = true
	}
	return true
}

// noteMembers warns of the nodes that were slow or passed on forged blocks, and
// takes back the verdict of one whose old files have turned out not to be the source's.
func (t *transfer) noteMembers(omitted wire.Omitted) {
	for _, m := range t.members {
		switch s := m.suspicion; {
		case !s.blamed || s.refuted > 0 || len(omitted.Spoiled) > 0 || m.role == tree.Source:
		case s.proven && m.done && m.status.Traffic.Shared && t.Tuning.NoEncrypt:
			t.warn("blocks from the files of %s were not the source's; unless they were altered on the way, its copy differs, which --checksum would mend", m.label)
		case s.proven && m.done && m.status.Traffic.Shared:
			m.done, m.fault = false, wire.Faultf(wire.Damaged, "its files have the source's sizes and times, but blocks that it gave from them differ; send again with --checksum")
		case s.proven:
			t.warn("%s passed on blocks that were not the source's, which were fetched again; it was routed round", m.label)
		default:
			t.warn("%s may have passed on blocks that were not the source's, which were fetched again; it was routed round", m.label)
		}
		if t.endedLate(m) {
			t.warn("%s has a slow %s, which the others did not wait for", m.label, t.planner.Slowness(m.id))
		}
	}
}
