package transfer

import (
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// lacksRDMA refuses a node that has none, if the user insists on it.
func (t *transfer) lacksRDMA(m *member) *wire.Fault {
	switch {
	case !t.Tuning.NeedsRDMA || m.node.RDMA:
		return nil
	case m.node.NoRDMA == "":
		return wire.TooOld("RDMA")
	}
	return wire.Faultf(wire.Protocol, "%s cannot use RDMA: %s", m.label, safetext.Line(m.node.NoRDMA))
}

func (t *transfer) triesRDMA(a, b *member) bool {
	return t.Tuning.WantsRDMA() && a.node.RDMA && b.node.RDMA && !t.allLocal()
}

// withoutRDMA words the reason that the member has given for an edge which fell back.
func (m *member) withoutRDMA() []string {
	if m.noRDMA == "" {
		return nil
	}
	return []string{"TCP carried blocks in place of RDMA: " + safetext.Line(m.noRDMA)}
}
