package transfer

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

func (t *transfer) onSourceStatus(m *member, status *wire.Status) {
	if now := status.Omitted; now != nil && now.Spoiled.Valid(wire.MaxPosition) {
		if len(now.Spoiled) > 0 && t.plan != nil && !slices.Contains(t.plan.Sources, m.id) && !t.Target.Striped {
			// What it has sent of that file fails the digests, and is fetched again.
			t.giveUp(m, wire.Faultf(wire.Disk, "cannot send %s", summarise(*now)))
			return
		}
		// A source that restarts forgets what it spoiled, but the nodes still hold that.
		spoiled := m.omitted.Spoiled.Union(now.Spoiled)
		if now.Failures >= m.omitted.Failures {
			m.omitted = *now
		}
		m.omitted.Spoiled = spoiled
	}
	if offer := status.Offer; offer != nil {
		if err := offer.Header.Check(); err != nil {
			t.giveUp(m, wire.FaultOf(err, wire.Protocol))
			return
		}
		m.offer = offer
		if t.offer != nil {
			t.reviseOffer(m)
		}
	}
	// With every file spoiled, the rest of the transfer would be for nothing.
	if t.offer != nil && len(m.omitted.Spoiled) > 0 && m.omitted.Spoiled.Count() >= t.offer.Header.Files {
		for _, d := range t.destinations {
			if d.pending() && d.seal == nil {
				t.giveUp(d, wire.Faultf(wire.Disk, "cannot send %s", summarise(m.omitted)))
			}
		}
	}
	// Last, so that a verdict does not depend on whether digests came in the same status.
	t.onDigests(m, status.Digests)
}

func sameDataset(a, b *wire.Offer) bool {
	return a.Header.BlockSize == b.Header.BlockSize && slices.Equal(a.Header.Manifest, b.Header.Manifest)
}

// acceptOffers settles on the dataset once the first source that is left has
// listed it. One that has not answered is passed over after a moment.
func (t *transfer) acceptOffers() bool {
	i := slices.IndexFunc(t.sources, func(m *member) bool {
		return !m.gone && (m.seen || t.Target.Striped || !m.settled() && time.Since(t.began) < minGrace)
	})
	if i < 0 || t.sources[i].offer == nil {
		return false
	}
	t.reference = t.sources[i]
	t.offer, t.reference.supply.proven = t.reference.offer, true
	for _, m := range t.sources {
		if m.offer != nil && !m.gone {
			t.reviseOffer(m)
		}
	}
	for _, m := range t.members {
		t.admit(m)
	}
	return true
}

// reviseOffer passes a stream's end on, and notices a source that came back changed.
func (t *transfer) reviseOffer(m *member) {
	if !sameDataset(t.offer, m.offer) {
		if m.supply.proven {
			t.giveUp(m, wire.Faultf(wire.Conflict, "it changed while the node was away; run the command again"))
		} else {
			t.rejectSource(m, "names, sizes or times, or the releases of treecast that list them,")
		}
		return
	}
	if t.offer.Header.Size != m.offer.Header.Size {
		t.offer = m.offer
		for _, other := range t.members {
			if other.ready {
				other.link.order(t.sendHeader)
			}
		}
	}
}
