package wire

import "time"

// Traffic is what a node has measured since its session began.
type Traffic struct {
	Elapsed   time.Duration `cbor:"1,keyasint,omitempty"`
	Received  int64         `cbor:"2,keyasint,omitempty"`
	Forwarded int64         `cbor:"3,keyasint,omitempty"`
	// Lacking counts the blocks that the node has yet to store; Mark is the lowest.
	Lacking int64        `cbor:"4,keyasint,omitempty"`
	Mark    int64        `cbor:"5,keyasint,omitempty"`
	Edges   []EdgeStatus `cbor:"6,keyasint,omitempty"`
	// The time that the busiest tree spent at the disk, and hashing or compressing.
	Disk      time.Duration `cbor:"7,keyasint,omitempty"`
	Computing time.Duration `cbor:"8,keyasint,omitempty"`
	// CPU is the percentage of the machine's processor time that was in use.
	CPU int `cbor:"9,keyasint,omitempty"`
	// Plan is the one that Edges belong to.
	Plan uint64 `cbor:"10,keyasint,omitempty"`
	// Steps grows for as long as the target's file system answers.
	Steps int64 `cbor:"11,keyasint,omitempty"`
	// Forgers gave this node blocks whose hashes turned out not to be the source's.
	Forgers []ID `cbor:"12,keyasint,omitempty"`
	// Shared says that it has supplied blocks of files that it took for unchanged.
	Shared bool `cbor:"13,keyasint,omitempty"`
	// ByRDMA is the part of Received that came that way. NoRDMA is why an edge of this node's went without.
	ByRDMA int64  `cbor:"14,keyasint,omitempty"`
	NoRDMA string `cbor:"15,keyasint,omitempty"`
}

// EdgeStatus is one end's view of an edge.
type EdgeStatus struct {
	Tree  int  `cbor:"1,keyasint,omitempty"`
	Peer  ID   `cbor:"2,keyasint,omitempty"`
	Sends bool `cbor:"3,keyasint,omitempty"`
	Up    bool `cbor:"4,keyasint,omitempty"`
	// Fault says that the edge could not be made, or made again.
	Fault *Fault `cbor:"5,keyasint,omitempty"`
	Bytes int64  `cbor:"6,keyasint,omitempty"`
	// Held is how long a parent had a block ready and no stream would take
	// it, or a child had no room for one.
	Held    time.Duration `cbor:"7,keyasint,omitempty"`
	Damaged int64         `cbor:"8,keyasint,omitempty"`
	Streams int           `cbor:"9,keyasint,omitempty"`
	RTT     time.Duration `cbor:"10,keyasint,omitempty"`
	QUIC    bool          `cbor:"11,keyasint,omitempty"`
	// Congestion names the congestion control in use.
	Congestion string `cbor:"12,keyasint,omitempty"`
	RDMA       bool   `cbor:"13,keyasint,omitempty"`
}
