package flow

import (
	"slices"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxSpans bounds how scattered a peer's wishes or offers may be.
const maxSpans = wire.MaxElements

func (s *sender) join() {
	b := s.branch
	b.mu.Lock()
	defer b.mu.Unlock()
	b.children = append(b.children, &s.child)
	if s.Supply != wire.Exact {
		b.listeners++
	}
}

func (s *sender) leave() {
	b, c := s.branch, &s.child
	b.mu.Lock()
	defer b.mu.Unlock()
	b.children = slices.DeleteFunc(b.children, func(other *child) bool { return other == c })
	if s.Supply != wire.Exact {
		b.listeners--
	}
	c.blocks, c.sums = nil, nil
	b.dealer.Remove(&c.taker)
	b.reconsider()
}

// listen follows the child's wishes for as long as the attempt lasts.
func (s *sender) listen(conn *transport.Conn) error {
	for {
		want, err := wire.Read[wire.Want](conn, wire.MaxMessage)
		if err == nil {
			err = want.Check()
		}
		if err == nil && !want.Empty() {
			err = s.heed(want)
		}
		if err != nil {
			return err
		}
		s.queuePair.credit(want.Credits)
	}
}

func (s *sender) heed(want *wire.Want) error {
	b, c := s.branch, &s.child
	b.mu.Lock()
	defer b.mu.Unlock()
	c.blocks = wire.Change{Add: want.Blocks, Remove: want.NoBlocks}.Apply(c.blocks)
	c.sums = wire.Change{Add: want.Sums, Remove: want.NoSums}.Apply(c.sums)
	c.needs, c.has = want.Needs.Apply(c.needs), want.Has.Apply(c.has)
	if max(len(c.blocks), len(c.needs), len(c.has)) > maxSpans || len(c.sums) > maxSums {
		return wire.Faultf(wire.Limit, "the child asks for more than %d separate ranges", maxSpans)
	}
	sweeping := c.supply == wire.Exact || len(want.Sums)+len(want.NoSums)+len(want.Has.Remove) > 0 || !want.Needs.IsZero()
	if c.supply == wire.Dealer && (!want.Needs.IsZero() || !want.Has.IsZero()) {
		sweeping = b.dealer.Report(&c.taker, c.needs, c.has) || sweeping
	}
	// Most requests are for a few blocks that are at hand, and concern only this edge.
	if sweeping || len(want.NoBlocks) > 0 && !b.storing || len(want.Blocks.Minus(b.held).Minus(b.inWindow)) > 0 {
		b.reconsider()
		if s.flow.Source != nil {
			b.hashAhead()
		}
	}
	b.readAheadFor(c)
	c.onBlock.Fire()
	return nil
}
