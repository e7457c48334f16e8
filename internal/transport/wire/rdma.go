package wire

// QueuePair is what a peer needs to connect to one. It holds no key to any memory.
type QueuePair struct {
	Number      uint32   `cbor:"1,keyasint"`
	FirstPacket uint32   `cbor:"2,keyasint"`
	GID         [16]byte `cbor:"3,keyasint"`
	LID         uint16   `cbor:"4,keyasint,omitempty"`
	// MTU is from 1, for 256 bytes, to 5, for 4096.
	MTU      uint8 `cbor:"5,keyasint"`
	Ethernet bool  `cbor:"6,keyasint,omitempty"`
	// NeedsGRH says that its port takes only packets with a global routing header.
	NeedsGRH bool `cbor:"7,keyasint,omitempty"`
}

// RDMAStep is each message that starts an edge with Edge.RDMA, after the Welcome:
//
//	child:    QueuePair, Credits ▶
//	supplier:                    ◀ QueuePair
//	child:    (it has connected) ▶
//	supplier:                    ◀ (a Beat has got through)
//
// One that has Declined set cuts that short, and the edge goes on without.
// Either way, the end that was dialled then sends an empty one.
type RDMAStep struct {
	Declined  bool      `cbor:"1,keyasint,omitempty"`
	QueuePair QueuePair `cbor:"2,keyasint,omitzero"`
	// Credits is how many frames the child has buffers ready for.
	Credits int `cbor:"3,keyasint,omitempty"`
}

// WantsRDMA reports whether edges are to use it where they can.
func (t Tuning) WantsRDMA() bool { return t.NoEncrypt && t.Transport == Auto }
