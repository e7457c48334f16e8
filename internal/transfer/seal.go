package transfer

import (
	"encoding/binary"
	"slices"
	"time"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
	"github.com/treecast/treecast/internal/tree"
)

// seals gets writers the source's digests. Writers that needed the same blocks
// share one, so a broadcast asks the source once for each tree.
type seals struct {
	byBlocks map[wire.Hash]*digestRequest
	byNumber map[uint64]*digestRequest
	numbers  uint64
	waiting  []*member
}

type digestRequest struct {
	wire.Digest
	askedOn  *link
	answered bool
}

func blocksKey(d wire.Digest) wire.Hash {
	key := binary.AppendVarint(nil, int64(d.Tree))
	for _, span := range d.Positions {
		key = binary.AppendVarint(binary.AppendVarint(key, span.Lo), span.Hi)
	}
	return blake3.Sum256(key)
}

// ask sends the request to the source, unless it is answered or on its way.
func (s *seals) ask(r *digestRequest, source *member) {
	if r.answered || !source.ready || r.askedOn == source.link {
		return
	}
	if s.byNumber == nil {
		s.byNumber = map[uint64]*digestRequest{}
	}
	s.numbers++
	r.Number, r.askedOn = s.numbers, source.link
	s.byNumber[r.Number] = r
	source.link.order(func(o *wire.Order) { o.Digests = append(o.Digests, r.Digest) })
}

func (t *transfer) onDigests(source *member, answers []wire.Digest) {
	for _, answer := range answers {
		if r := t.seals.byNumber[answer.Number]; r != nil && r.askedOn == source.link {
			r.Sum, r.answered = answer.Sum, true
			delete(t.seals.byNumber, answer.Number)
		}
	}
	if len(answers) > 0 {
		t.sealWaiting()
	}
}

func (t *transfer) onStaged(m *member, staged *wire.Staged) {
	if t.plan == nil || len(staged.Digests) > t.shape.Trees || slices.ContainsFunc(staged.Digests, func(d wire.Digest) bool {
		return d.Tree < 0 || d.Tree >= t.shape.Trees || !d.Positions.Valid(2*wire.MaxPosition)
	}) {
		t.giveUp(m, wire.Faultf(wire.Protocol, "the node sent a malformed list of its blocks"))
		return
	}
	if m.staged != nil && m.staged.Round == staged.Round && m.seal != nil {
		// It has reconnected, and may or may not have got the seal.
		m.link.order(func(o *wire.Order) { o.Seal = m.seal })
		return
	}
	m.staged, m.seal, m.verifyingAt = staged, nil, time.Since(t.began)
	if staged.Refuted != 0 {
		t.onRefuted(m, staged.Refuted)
	}
	if !t.trySeal(m) && !slices.Contains(t.seals.waiting, m) {
		t.seals.waiting = append(t.seals.waiting, m)
	}
}

func (t *transfer) sealWaiting() { t.seals.waiting = slices.DeleteFunc(t.seals.waiting, t.trySeal) }

// trySeal answers the member's last Staged if it can, and reports whether the
// member has no more need to wait.
func (t *transfer) trySeal(m *member) bool {
	if !m.pending() || m.staged == nil || m.seal != nil {
		return true
	}
	if m.staged.Refuted != 0 && t.stale {
		return false
	}
	seal := &wire.Seal{Round: m.staged.Round}
	for _, d := range m.staged.Digests {
		key := blocksKey(d)
		r := t.seals.byBlocks[key]
		if r == nil {
			if t.seals.byBlocks == nil {
				t.seals.byBlocks = map[wire.Hash]*digestRequest{}
			}
			r = &digestRequest{Digest: wire.Digest{Tree: d.Tree, Positions: d.Positions}}
			t.seals.byBlocks[key] = r
		}
		if source := t.plan.Sources[d.Tree]; source != tree.None {
			t.seals.ask(r, t.members[source])
		}
		if r.answered {
			seal.Digests = append(seal.Digests, wire.Digest{Tree: d.Tree, Sum: r.Sum})
		}
	}
	if len(seal.Digests) < len(m.staged.Digests) {
		return false
	}
	t.sendSeal(m, seal)
	return true
}

func (t *transfer) spoiled() (files spans.Set) {
	for _, source := range t.sources {
		files = files.Union(source.omitted.Spoiled)
	}
	return files
}

// sendSeal adds what the sources have failed to read so far.
func (t *transfer) sendSeal(m *member, seal *wire.Seal) {
	seal.Spoiled = t.spoiled()
	for _, source := range t.sources {
		seal.Incomplete = seal.Incomplete || source.omitted.Failures > 0
	}
	m.seal = seal
	m.link.order(func(o *wire.Order) { o.Seal = seal })
}
