package transfer

import (
	"path"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// overlap refuses a destination that lies in the source or around it, by their
// paths on one node or in one bucket. The writer looks further, by whatever way it is reached.
func (t *transfer) overlap(m *member) *wire.Fault {
	for _, s := range t.sources {
		if !m.storing() || s.offer == nil || s.offer.Path == "" || m.place == "" || s.node.Instance != m.node.Instance && !place.IsBucket(m.place) {
			continue
		}
		from, to := path.Clean(s.offer.Path), path.Join(m.place, s.offer.Name)
		if origins := s.offer.Origins; len(origins) > 0 && (from == to || from == m.place && !origins[0].Folder) {
			continue // it simply is the source, as the writer will find
		}
		if from == to || strings.HasPrefix(to, from+"/") || t.Target.Delete && strings.HasPrefix(from, to+"/") {
			return wire.Faultf(wire.Conflict, "the source %s is also the destination, or one holds the other", safetext.Name(s.Path))
		}
	}
	return nil
}

// awaitsOrigins holds a writer back while a source that it might destroy has not
// said where it is.
func (t *transfer) awaitsOrigins(m *member) bool {
	return m.storing() && slices.ContainsFunc(t.sources, func(s *member) bool {
		return !s.gone && s.offer == nil && (s.node.Instance == m.node.Instance || t.Target.Delete && (s.link != nil || !s.settled()))
	})
}

func (t *transfer) origins() (origins []wire.Origin) {
	for _, s := range t.sources {
		if s.offer == nil {
			continue
		}
		for _, o := range s.offer.Origins[:min(len(s.offer.Origins), wire.MaxOrigins)] {
			o.Source = wire.ID(s.id)
			origins = append(origins, o)
		}
	}
	return origins
}

// passProbes carries a writer's questions to the sources, and their answers back.
func (t *transfer) passProbes(from *member, probes []wire.Probe) {
	for _, p := range probes {
		to := p.Writer
		if from.role != tree.Source {
			to, p.Writer, p.Seen = p.Source, wire.ID(from.id), false
		}
		if to < 0 || int(to) >= len(t.members) || (t.members[to].role == tree.Source) == (from.role == tree.Source) {
			continue
		}
		m := t.members[to]
		if m.gone && m.role == tree.Source {
			m = from // one that is not read needs no sparing
		}
		m.link.order(func(o *wire.Order) { o.Probes = append(o.Probes, p) })
	}
}
