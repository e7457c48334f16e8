package wire

import (
	"time"

	"github.com/treecast/treecast/internal/cred"
)

// Assignment is one node's part of a plan.
type Assignment struct {
	Plan  uint64 `cbor:"1,keyasint"`
	Edges []Edge `cbor:"2,keyasint,omitempty"`
	// Stores has a bit for each tree whose blocks the node stores. Zero changes
	// nothing: a node that is cut off from the source keeps what it has.
	Stores uint64 `cbor:"3,keyasint,omitempty"`
	// Patience is how long a healthy peer may stay silent.
	Patience time.Duration `cbor:"4,keyasint"`
	// Stretch makes the waits in the choice of suppliers that many times longer. Zero means one.
	Stretch int `cbor:"5,keyasint,omitempty"`
}

// MaxStretch bounds how long a supplier that fails can go unnoticed.
const MaxStretch = 64

// Edge is a supplier or a child in one tree.
type Edge struct {
	Tree   int         `cbor:"1,keyasint"`
	Peer   ID          `cbor:"2,keyasint"`
	Name   string      `cbor:"3,keyasint"`
	Holder cred.Holder `cbor:"4,keyasint"`
	// Sends says that the peer is a child.
	Sends bool `cbor:"5,keyasint,omitempty"`
	// The node dials Addr, or else its head of that instance, or else waits.
	Addr string `cbor:"6,keyasint,omitempty"`
	Head Token  `cbor:"7,keyasint,omitzero"`
	// The rest is only for edges between two nodes that have Node.Mesh.
	Supply Supply `cbor:"8,keyasint,omitempty"`
	// Extra says that the supplier is not the child's parent.
	Extra bool `cbor:"9,keyasint,omitempty"`
	// Takes says that the child of a Dealer takes new blocks, which the dealer chooses.
	Takes bool `cbor:"10,keyasint,omitempty"`
	// RDMA has both ends, which have Node.RDMA, try for a queue pair.
	RDMA bool `cbor:"11,keyasint,omitempty"`
}

// Supply is how the blocks that travel on an edge are chosen.
type Supply string

// The kinds of supply.
const (
	// Exact has no News: the child asks its one supplier for everything.
	Exact Supply = ""
	// Announced offers every block that the supplier has.
	Announced Supply = "announced"
	// Dealer offers only the blocks that it dealt, each to one node, some time ago.
	Dealer Supply = "dealer"
)

// Dials reports whether this end makes the edge's connections.
func (e Edge) Dials() bool { return e.Addr != "" || e.Head != Token{} }
