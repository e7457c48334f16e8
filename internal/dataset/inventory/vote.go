package inventory

import (
	"slices"

	"github.com/treecast/treecast/internal/transport/wire"
)

// ballot counts the nodes that hold each version of one path.
type ballot struct {
	item  wire.Item
	votes []vote
}

type vote struct {
	version
	nodes int
}

func (b *ballot) add(v version, nodes int) {
	if i := slices.IndexFunc(b.votes, func(other vote) bool { return other.version == v }); i >= 0 {
		b.votes[i].nodes += nodes
	} else {
		b.votes = append(b.votes, vote{v, nodes})
	}
}

// winner returns the version that the most nodes hold, which may be none at all.
func (b *ballot) winner(voters int) (_ version, tied bool) {
	best := vote{nodes: voters}
	for _, v := range b.votes {
		best.nodes -= v.nodes
	}
	for _, v := range b.votes {
		switch {
		case v.kind == wire.UnreadableItem:
		case v.nodes > best.nodes:
			best, tied = v, false
		case v.nodes == best.nodes:
			tied = true
		}
	}
	return best.version, tied
}

// Vote returns how each copy departs from the rest, given how many nodes hold it.
// Each path is decided by itself, so two nodes with different flaws are both found.
func Vote(holders map[*Contents]int) map[*Contents][]Difference {
	ballots, voters := map[string]*ballot{}, 0
	for copied, nodes := range holders {
		voters += nodes
		for item, v := range copied.versions() {
			if ballots[item.Path] == nil {
				ballots[item.Path] = &ballot{item: item}
			}
			ballots[item.Path].add(v, nodes)
		}
	}
	for name, b := range ballots {
		if v := b.votes[0]; v.nodes == voters && v.kind != wire.UnreadableItem {
			delete(ballots, name)
		}
	}
	departures := map[*Contents][]Difference{}
	for copied := range holders {
		found := map[string]version{}
		for item, v := range copied.versions() {
			if ballots[item.Path] != nil {
				found[item.Path] = v
			}
		}
		var differences []Difference
		for name, b := range ballots {
			want, tied := b.winner(voters)
			how := departure(want, found[name])
			if tied && how != Unreadable {
				how = Disputed
			}
			if how != "" {
				differences = append(differences, Difference{b.item, how})
			}
		}
		departures[copied] = sorted(differences)
	}
	return departures
}
