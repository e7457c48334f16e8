package wire

import (
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport/tune"
)

// Purpose says what a connection is for.
type Purpose string

// Purposes that need a client's credential, or a Grant.
const (
	ForControl Purpose = "control" // Orders down, Statuses up
	ForTunnel  Purpose = "tunnel"  // the raw bytes of a connection to Hello.Onward
	ForMembers Purpose = "members" // Members up
	ForList    Purpose = "list"    // a ListQuery down, Listings up
	ForJobs    Purpose = "jobs"    // a JobQuery down, a JobAnswer up

	ForInventory Purpose = "inventory" // see InventoryQuery
	ForRemove    Purpose = "remove"    // a RemoveQuery down, Removals up
	ForSpace     Purpose = "space"     // a SpaceQuery down, a Space up
)

// Purposes that need a node's credential.
const (
	ForCarry    Purpose = "carry"    // the far half of a tunnel: a new TLS handshake follows inside
	ForRegister Purpose = "register" // a worker's standing connection: Calls both ways
	ForAnswer   Purpose = "answer"   // a worker's reply to a Call, then as ForCarry with the ends swapped
	ForGossip   Purpose = "gossip"   // a memberlist stream
	ForRumours  Purpose = "rumours"  // memberlist packets, each a Rumour
	ForSelf     Purpose = "self"     // Members up, with only the node itself
)

// ForEdge needs the credential that the plan names. Frames follow.
const ForEdge Purpose = "edge"

// Hello is the first message of the end that dialled.
type Hello struct {
	// Version is the oldest protocol version that the dialler can use.
	Version int          `cbor:"1,keyasint"`
	Purpose Purpose      `cbor:"2,keyasint"`
	Grant   *cred.Signed `cbor:"3,keyasint,omitempty"`
	Edge    *EdgeHello   `cbor:"4,keyasint,omitempty"`
	Onward  *Onward      `cbor:"5,keyasint,omitempty"`
	Worker  *Member      `cbor:"6,keyasint,omitempty"`
	Call    Token        `cbor:"7,keyasint,omitzero"`
}

// Welcome answers a Hello. Nothing follows a refusal.
type Welcome struct {
	// Version is the newest protocol version that the node speaks.
	Version int     `cbor:"1,keyasint"`
	Refusal *Fault  `cbor:"2,keyasint,omitempty"`
	Node    Node    `cbor:"3,keyasint,omitzero"`
	Reached Reached `cbor:"4,keyasint,omitzero"`
}

// Token is a random name for a transfer, a running process or a call.
type Token [16]byte

// Node is what a node says of itself.
type Node struct {
	Name     string            `cbor:"1,keyasint"`
	Instance Token             `cbor:"2,keyasint"`
	Labels   map[string]string `cbor:"3,keyasint,omitempty"`
	// Fanout is its own choice of children for each tree; below zero, none.
	Fanout int         `cbor:"4,keyasint,omitempty"`
	Kernel tune.Kernel `cbor:"5,keyasint,omitzero"`
	// Mesh says that it can have several suppliers, and sends News to those whom it supplies.
	Mesh bool `cbor:"6,keyasint,omitempty"`
	// Either RDMA says that it has a device, or NoRDMA why not. The first release says neither.
	RDMA   bool   `cbor:"7,keyasint,omitempty"`
	NoRDMA string `cbor:"8,keyasint,omitempty"`
}

// Onward names the node that a hop is to reach. The hop resolves Host.
type Onward struct {
	Host      string    `cbor:"1,keyasint"`
	Port      int       `cbor:"2,keyasint"`
	Transport Transport `cbor:"3,keyasint,omitempty"`
}

// Reached says where a hop found the onward node.
type Reached struct {
	// Addr is where the hop's other neighbours may dial it; it may be empty.
	Addr string `cbor:"1,keyasint,omitempty"`
	// Hidden means that the node is a worker that dials this hop.
	Hidden bool `cbor:"2,keyasint,omitempty"`
	// Fault says that the hop was willing, but did not find it.
	Fault *Fault `cbor:"3,keyasint,omitempty"`
}

// Call asks a worker to dial its head. With a zero token it is a heartbeat.
type Call struct {
	Token Token `cbor:"1,keyasint,omitzero"`
	// Self goes from the worker, when what it has to say of itself changes.
	Self *Member `cbor:"2,keyasint,omitempty"`
}

// Rumour is one memberlist packet.
type Rumour struct {
	From   string `cbor:"1,keyasint"`
	Packet []byte `cbor:"2,keyasint"`
}

// EdgeHello names the edge that a connection belongs to.
type EdgeHello struct {
	Transfer Token  `cbor:"1,keyasint"`
	From     ID     `cbor:"2,keyasint"`
	To       ID     `cbor:"3,keyasint"`
	Tree     int    `cbor:"4,keyasint"`
	Plan     uint64 `cbor:"5,keyasint"`
	// Sends says that the dialler is the parent.
	Sends bool `cbor:"6,keyasint,omitempty"`
	// Attempt ties an edge's streams together; stream 0 starts a new one.
	Attempt Token `cbor:"7,keyasint"`
	Stream  int   `cbor:"8,keyasint,omitempty"`
}
