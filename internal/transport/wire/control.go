package wire

import (
	"time"

	"github.com/treecast/treecast/internal/cred"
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
}

// Check refuses values beyond the protocol's limits.
func (t Tuning) Check() error {
	switch {
	case t.Transport != Auto && t.Transport != TCP && t.Transport != QUIC:
		return Usagef("unknown transport %q; choose auto, tcp or quic", t.Transport)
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

// Source asks a node to read a dataset.
type Source struct {
	Path      string   `cbor:"1,keyasint,omitempty"`
	Exclude   []string `cbor:"2,keyasint,omitempty"`
	Offset    int64    `cbor:"3,keyasint,omitempty"`
	Length    int64    `cbor:"4,keyasint,omitempty"` // zero: to the end
	BlockSize int      `cbor:"5,keyasint,omitempty"`
	// Aligned keeps two blocks from sharing a page of any file.
	Aligned bool `cbor:"6,keyasint,omitempty"`
	// OneFile insists on a regular file, and follows a link to it.
	OneFile bool `cbor:"7,keyasint,omitempty"`
	// Filler makes endless blocks in memory, to measure a link.
	Filler bool `cbor:"8,keyasint,omitempty"`
}

// Target asks a node to store the dataset.
type Target struct {
	Path     string   `cbor:"1,keyasint,omitempty"`
	Exclude  []string `cbor:"2,keyasint,omitempty"` // spared by Delete
	Checksum bool     `cbor:"3,keyasint,omitempty"`
	Delete   bool     `cbor:"4,keyasint,omitempty"`
	DryRun   bool     `cbor:"5,keyasint,omitempty"`
	Striped  bool     `cbor:"6,keyasint,omitempty"`
	// Discard drops the blocks, to measure a link.
	Discard bool `cbor:"7,keyasint,omitempty"`
}

// UnknownSize is the size of a stream that has not ended.
const UnknownSize = -1

// Header describes a dataset. The source makes it and the client hands it to
// every node, so no relay can alter it. A stream's is sent again at its end.
type Header struct {
	BlockSize int `cbor:"1,keyasint"`
	// Size counts the bytes that blocks carry; Bytes those of the files.
	Size  int64 `cbor:"2,keyasint"`
	Bytes int64 `cbor:"3,keyasint"`
	Files int64 `cbor:"4,keyasint"`
	// The manifest: its size as sent, its size once decoded, each block's hash.
	ManifestSize   int64  `cbor:"5,keyasint"`
	ManifestMemory int64  `cbor:"6,keyasint"`
	Manifest       []Hash `cbor:"7,keyasint"`
	// Stream says that the source can give each block for a short time only.
	Stream bool `cbor:"8,keyasint,omitempty"`
}

// Blocks returns the number of the dataset's blocks, or MaxPosition if that
// is not yet known.
func (h *Header) Blocks() int64 {
	if h.Size == UnknownSize {
		return MaxPosition
	}
	return (h.Size + int64(h.BlockSize) - 1) / int64(h.BlockSize)
}

// Check refuses a header that breaks the protocol's limits.
func (h *Header) Check() error {
	size := int64(h.BlockSize)
	if err := CheckBlockSize(size); err != nil {
		return Faultf(Protocol, "%v", err)
	}
	if h.Size < UnknownSize || h.Size > MaxPosition*size || h.Size == UnknownSize && !h.Stream {
		return Faultf(Protocol, "a dataset cannot have the size %d", h.Size)
	}
	room := int64(len(h.Manifest)) * size
	if h.ManifestSize <= max(0, room-size) || h.ManifestSize > room || h.ManifestMemory < h.ManifestSize {
		return Faultf(Protocol, "the manifest's sizes and hashes disagree")
	}
	return nil
}

// Assignment is one node's part of a plan.
type Assignment struct {
	Plan  uint64 `cbor:"1,keyasint"`
	Edges []Edge `cbor:"2,keyasint,omitempty"`
	// Stores has a bit for each tree whose blocks the node stores. Zero changes
	// nothing: a node that is cut off from the source keeps what it has.
	Stores uint64 `cbor:"3,keyasint,omitempty"`
	// Patience is how long a healthy peer may stay silent.
	Patience time.Duration `cbor:"4,keyasint"`
}

// Edge is a parent or a child in one tree.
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
}

// Dials reports whether this end makes the edge's connections.
func (e Edge) Dials() bool { return e.Addr != "" || e.Head != Token{} }

// Digest is the sum over a dataset's header and some block hashes of one
// tree. A writer names the blocks that it took, the source fills in Sum.
type Digest struct {
	Number    uint64    `cbor:"1,keyasint,omitempty"` // the client's, to match answers
	Tree      int       `cbor:"2,keyasint,omitempty"`
	Positions spans.Set `cbor:"3,keyasint,omitempty"`
	Sum       Hash      `cbor:"4,keyasint,omitzero"`
}

// Seal answers a writer's Staged with the source's digests.
type Seal struct {
	Round   uint64   `cbor:"1,keyasint"`
	Digests []Digest `cbor:"2,keyasint"`
	// Spoiled lists manifest entries that the source could not read whole.
	Spoiled spans.Set `cbor:"3,keyasint,omitempty"`
	// Incomplete says that some file was not sent, so nothing may be deleted.
	Incomplete bool `cbor:"4,keyasint,omitempty"`
}
