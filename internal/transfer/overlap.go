package transfer

import (
	"path"
	"strings"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// overlap refuses a destination that is the source, or lies in it or around it.
func (t *transfer) overlap(m *member) *wire.Fault {
	for _, s := range t.sources {
		if !m.storing() || s.offer == nil || s.offer.Path == "" || m.place == "" || s.node.Instance != m.node.Instance {
			continue
		}
		from, to := s.offer.Path, path.Join(m.place, s.offer.Name)
		if from == to || strings.HasPrefix(to, from+"/") || t.Target.Delete && strings.HasPrefix(from, to+"/") {
			return wire.Faultf(wire.Conflict, "the source %s is also the destination, or one holds the other", safetext.Name(s.Path))
		}
	}
	return nil
}
