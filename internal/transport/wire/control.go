package wire

import (
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// ID numbers the members of one transfer.
type ID int32

// Hash is a BLAKE3-256 sum.
type Hash [32]byte

// Transport chooses between TCP and QUIC. Empty means either.
type Transport string

// The transports.
const (
	Auto Transport = ""
	TCP  Transport = "tcp"
	QUIC Transport = "quic"
)

// Order goes from the client to a node. An empty one is a heartbeat. Orders
// state what is so, not what changed, so that a client that reconnects simply
// sends them again.
type Order struct {
	Open    *Open       `cbor:"1,keyasint,omitempty"`
	Header  *Header     `cbor:"2,keyasint,omitempty"`
	Plan    *Assignment `cbor:"3,keyasint,omitempty"`
	Digests []Digest    `cbor:"4,keyasint,omitempty"` // to a source: work these out
	Seal    *Seal       `cbor:"5,keyasint,omitempty"`
	// Floor tells a stream's source that no block below it is needed any more.
	Floor int64 `cbor:"6,keyasint,omitempty"`
	// Meet lists the striped writers whose marks this one must find in staging.
	Meet []ID `cbor:"7,keyasint,omitempty"`
	// Commit picks the striped writer that commits for all.
	Commit bool `cbor:"8,keyasint,omitempty"`
	Close  bool `cbor:"9,keyasint,omitempty"`
	// Origins comes to a writer with the Header.
	Origins []Origin `cbor:"10,keyasint,omitempty"`
	// Probes are questions to a source, and answers to a writer.
	Probes []Probe `cbor:"11,keyasint,omitempty"`
}

// Open starts a node's part in a transfer, or rejoins it. With neither Source
// nor Target, the node only forwards.
type Open struct {
	Transfer Token   `cbor:"1,keyasint"`
	Self     ID      `cbor:"2,keyasint"`
	Trees    int     `cbor:"3,keyasint"`
	Tuning   Tuning  `cbor:"4,keyasint,omitzero"`
	Source   *Source `cbor:"5,keyasint,omitempty"`
	Target   *Target `cbor:"6,keyasint,omitempty"`
	// Beat is the time between statuses, or IdleBeats times that while nothing moves.
	Beat time.Duration `cbor:"7,keyasint"`
	// Linger is how long the node goes on without a control stream.
	Linger time.Duration `cbor:"8,keyasint,omitempty"`
}

// IdleBeats is explained at Open.Beat.
const IdleBeats = 3

// Heartbeat is the longest time between the client's orders.
func (o *Open) Heartbeat() time.Duration { return min(max(time.Second, o.Beat), 5*time.Second) }

// Tuning holds the user's overrides for edges. Zero chooses by itself.
type Tuning struct {
	Transport  Transport `cbor:"1,keyasint,omitempty"`
	Streams    int       `cbor:"2,keyasint,omitempty"`
	Buffer     int64     `cbor:"3,keyasint,omitempty"`
	Limit      int64     `cbor:"4,keyasint,omitempty"` // bytes a second
	Compress   bool      `cbor:"5,keyasint,omitempty"`
	NoEncrypt  bool      `cbor:"6,keyasint,omitempty"`
	Congestion string    `cbor:"7,keyasint,omitempty"`
	// NeedsRDMA fails a node that has none. It needs FeatureRDMA of a node that runs a job.
	NeedsRDMA bool `cbor:"8,keyasint,omitempty"`
}

// Check refuses values beyond the protocol's limits.
func (t Tuning) Check() error {
	switch {
	case t.Transport != Auto && t.Transport != TCP && t.Transport != QUIC:
		return Usagef("unknown transport %q; choose auto, tcp, quic or rdma", t.Transport)
	case t.Streams < 0 || t.Streams > MaxStreams:
		return Usagef("%d streams is outside 1 to %d", t.Streams, MaxStreams)
	case t.Buffer < 0 || t.Buffer > MaxBuffer:
		return Usagef("a buffer of %d bytes is outside 1 byte to 1 GiB", t.Buffer)
	case t.Limit < 0:
		return Usagef("the rate limit cannot be negative")
	}
	return nil
}

// CheckBlockSize refuses a size beyond the protocol's limits.
func CheckBlockSize(size int64) error {
	if size < MinBlockSize || size > MaxBlockSize {
		return Usagef("a block size of %d bytes is outside 4 KiB to 4 MiB", size)
	}
	return nil
}

// Digest is the sum over a dataset's header and some block hashes of one
// tree. A writer names the blocks that it took, the source fills in Sum.
type Digest struct {
	Number    uint64    `cbor:"1,keyasint,omitempty"` // the client's, to match answers
	Tree      int       `cbor:"2,keyasint,omitempty"`
	Positions spans.Set `cbor:"3,keyasint,omitempty"`
	Sum       Hash      `cbor:"4,keyasint,omitzero"`
}
