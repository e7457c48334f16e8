package transfer

import (
	"slices"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// supply is how a source's copy compares with the reference's.
type supply struct {
	sample *digestRequest
	proven bool
}

func (t *transfer) proven(source *member) bool { return len(t.sources) == 1 || source.supply.proven }

// compareSources asks every source for the digest of a few blocks. That finds a
// wrong copy before it is used, in most cases; the writers' digests find the rest.
func (t *transfer) compareSources() {
	if t.reference.gone {
		// Whichever copy is left now says what the data is.
		i := slices.IndexFunc(t.sources, func(m *member) bool { return m.ready && m.supply.proven })
		if i < 0 {
			i = slices.IndexFunc(t.sources, func(m *member) bool { return m.ready })
		}
		if i < 0 {
			return
		}
		t.reference = t.sources[i]
		t.reference.supply.proven = true
		t.refresh(t.reference)
	}
	for _, m := range t.sources {
		if m.supply.proven || !m.ready {
			continue
		}
		own, reference := t.sampleOf(m), t.sampleOf(t.reference)
		switch {
		case !own.answered || !reference.answered:
		case own.Sum != reference.Sum:
			t.rejectSource(m, "contents")
		default:
			m.supply.proven = true
			t.refresh(m)
		}
	}
}

func (t *transfer) sampleOf(source *member) *digestRequest {
	if source.supply.sample == nil {
		const count = 8
		header := &t.offer.Header
		first, length := int64(len(header.Manifest)), (header.Blocks()+int64(t.shape.Trees)-1)/int64(t.shape.Trees)
		var sample spans.Set
		for i := range min(count, length) {
			position := first + i*(length-1)/max(1, min(count, length)-1)
			sample.Add(position, position+1)
		}
		source.supply.sample = &digestRequest{Digest: wire.Digest{Positions: sample}}
	}
	t.seals.ask(source.supply.sample, source)
	return source.supply.sample
}

// rejectSource leaves out a source whose copy differs. Striped sources are not
// checked against one another later, so there it ends the transfer.
func (t *transfer) rejectSource(m *member, what string) {
	if t.Target.Striped {
		t.abort(wire.Faultf(wire.Conflict, "the striped sources %s and %s do not hold the same data: their %s differ", t.reference.label, m.label, what))
		return
	}
	t.giveUp(m, copyDiffers(t.reference, what))
}

func copyDiffers(reference *member, what string) *wire.Fault {
	return wire.Faultf(wire.Conflict, "its copy is not that of %s: their %s differ", reference.label, what)
}
