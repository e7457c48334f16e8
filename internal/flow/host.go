package flow

import (
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/rdma"
	"github.com/treecast/treecast/internal/transport/tune"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Host is what the transfers of one process share.
type Host struct {
	Name     string
	Instance wire.Token
	Endpoint *transport.Endpoint
	Budget   *Budget
	Links    *tune.Memory
	Kernel   tune.Kernel
	RDMA     rdma.Fabric
	// Storage, if set, bounds the requests that all transfers keep in flight.
	Storage *iodepth.Limit
	// Transport is the node's choice, where the transfer makes none.
	Transport wire.Transport
	// HeadAddr returns where this node dials its head of that instance.
	HeadAddr func(wire.Token) (string, bool)

	Received, Forwarded, Stored, Repairs atomic.Int64
	ReceivedByRDMA, ForwardedByRDMA      atomic.Int64
	// Signalled counts the bytes of news and requests sent.
	Signalled atomic.Int64
}

// Describe returns what the host says of itself to a client.
func (h *Host) Describe() wire.Node {
	node := wire.Node{Name: h.Name, Instance: h.Instance, Kernel: h.Kernel, Mesh: true}
	if h.RDMA == nil {
		return node
	}
	if err := h.RDMA.Unavailable(); err != nil {
		node.NoRDMA = err.Error()
	} else {
		node.RDMA = true
	}
	return node
}
