// Package rdma moves blocks between two nodes' memory with reliable queue pairs.
// Only SEND and RECV are used, so no peer is ever given a key to this node's
// memory, and none can change a block after its hash has been checked.
//
// It needs libibverbs and the build tag rdma; without that, [System] only says so.
package rdma

import (
	"net/netip"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

// MaxDepth is the most messages that one queue pair has in flight.
const MaxDepth = 64

// Config is a node's own choice. The zero value finds everything from each connection's address.
type Config struct {
	Disabled bool
	Device   string
	Port     int
	// GIDIndex is nil unless it is given.
	GIDIndex                   *int
	TrafficClass, ServiceLevel int
}

// Fabric is a machine's RDMA devices. Its errors name the cause and the cure.
type Fabric interface {
	// Unavailable returns nil if there is a device that this process may use.
	Unavailable() error
	// Allocate sets aside as much as may be pinned of want bytes, if that is at least least.
	Allocate(want, least int64) (Memory, error)
}

// Memory is one transfer's buffers. It is registered with a device once, when a queue pair first needs that.
type Memory interface {
	Bytes() []byte
	// Open makes a queue pair that only sends, or only receives, on the device that has the address.
	Open(local netip.Addr, depth int, sends bool) (QueuePair, error)
	// Close must follow that of every queue pair, and every use of the bytes.
	Close()
}

// QueuePair carries messages of a frame's head and a payload, which must lie in
// the Memory. Each message in flight has a slot, a number below the depth.
type QueuePair interface {
	Address() wire.QueuePair
	Connect(peer wire.QueuePair) error
	// Send and Receive lend the payload to the device, until Await returns the slot.
	Send(slot int, frame wire.Frame, payload []byte) error
	Receive(slot int, payload []byte) error
	// Await may be called by several goroutines. Sends end in order.
	Await() (Completion, error)
	// SetDeadline bounds Await, also one that is waiting.
	SetDeadline(time.Time)
	// Close takes back every payload that was lent.
	Close()
}

// Completion is a message that has gone or come. Head and Length are those of one that has come.
type Completion struct {
	Slot   int
	Head   [wire.HeadSize]byte
	Length int // with the head
}
