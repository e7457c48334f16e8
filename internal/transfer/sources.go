package transfer

import (
	"slices"

	"github.com/treecast/treecast/internal/transport/wire"
)

func (t *transfer) onSourceStatus(m *member, status *wire.Status) {
	if now := status.Omitted; now != nil && now.Spoiled.Valid(wire.MaxPosition) {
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
	t.onDigests(m, status.Digests)
	// With every file spoiled, the rest of the transfer would be for nothing.
	if t.offer != nil && len(m.omitted.Spoiled) > 0 && m.omitted.Spoiled.Count() >= t.offer.Header.Files {
		for _, d := range t.destinations {
			if d.pending() && d.seal == nil {
				t.giveUp(d, wire.Faultf(wire.Disk, "cannot send %s", summarise(m.omitted)))
			}
		}
	}
}

func sameDataset(a, b *wire.Offer) bool {
	return a.Header.BlockSize == b.Header.BlockSize && slices.Equal(a.Header.Manifest, b.Header.Manifest)
}

// acceptOffers settles on the dataset once every source has listed it.
func (t *transfer) acceptOffers() bool {
	var first *member
	for _, m := range t.sources {
		switch {
		case m.gone:
		case m.offer == nil:
			return false
		case first == nil:
			first = m
		case !sameDataset(first.offer, m.offer):
			t.abort(sourcesDiffer(first, m, "names, sizes or times, or the releases of treecast that list them,"))
			return false
		}
	}
	if first == nil {
		return false
	}
	t.offer = first.offer
	for _, m := range t.members {
		t.admit(m)
	}
	return true
}

// reviseOffer passes a stream's end on, and notices a source that came back changed.
func (t *transfer) reviseOffer(m *member) {
	if !sameDataset(t.offer, m.offer) {
		t.giveUp(m, wire.Faultf(wire.Conflict, "it changed while the node was away; run the command again"))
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
