package wire

import (
	"encoding/binary"
	"io"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Want goes from a child to its parent on an edge's first stream, as a
// message. It changes what the parent is to send. An empty one is a heartbeat.
//
// Blocks are named by position in the edge's tree. With M manifest blocks and
// K trees, position p < M is manifest block p, and position M+n of tree k is
// block n*K+k of the dataset.
type Want struct {
	Blocks   spans.Set `cbor:"1,keyasint,omitempty"`
	Sums     spans.Set `cbor:"2,keyasint,omitempty"` // their hashes alone
	NoBlocks spans.Set `cbor:"3,keyasint,omitempty"`
	NoSums   spans.Set `cbor:"4,keyasint,omitempty"`
	// Needs is all that the child must receive, from anyone. Has is what it holds
	// or expects, less the dealt blocks that it has yet to pass on.
	Needs Change `cbor:"5,keyasint,omitzero"`
	Has   Change `cbor:"6,keyasint,omitzero"`
	// Credits is how many more frames may come by RDMA.
	Credits int `cbor:"7,keyasint,omitempty"`
}

// Empty reports whether the Want changes no wish.
func (w *Want) Empty() bool {
	return len(w.Blocks)+len(w.Sums)+len(w.NoBlocks)+len(w.NoSums) == 0 && w.Needs.IsZero() && w.Has.IsZero()
}

// Check refuses malformed sets.
func (w *Want) Check() error {
	return checkChanges(Change{w.Blocks, w.NoBlocks}, Change{w.Sums, w.NoSums}, w.Needs, w.Has)
}

// News goes from a supplier to a child, as the payload of a frame.
type News struct {
	// Has may be asked for, and Coming has been asked of the supplier's own suppliers.
	Has    Change `cbor:"1,keyasint,omitzero"`
	Coming Change `cbor:"2,keyasint,omitzero"`
	// Reserve may be asked for too, but other nodes held it before the transfer.
	Reserve Change `cbor:"3,keyasint,omitzero"`
}

// Check refuses malformed sets.
func (n *News) Check() error { return checkChanges(n.Has, n.Coming, n.Reserve) }

// Change turns the set that the peer was last told of into the present one.
type Change struct {
	Add    spans.Set `cbor:"1,keyasint,omitempty"`
	Remove spans.Set `cbor:"2,keyasint,omitempty"`
}

// ChangeOf returns the change from one set to another.
func ChangeOf(from, to spans.Set) Change { return Change{Add: to.Minus(from), Remove: from.Minus(to)} }

// IsZero reports whether nothing changes.
func (c Change) IsZero() bool { return len(c.Add)+len(c.Remove) == 0 }

// Apply returns the changed set.
func (c Change) Apply(set spans.Set) spans.Set {
	if len(c.Remove) > 0 {
		set = set.Minus(c.Remove)
	}
	if len(c.Add) > 0 {
		set = set.Union(c.Add)
	}
	return set
}

func checkChanges(changes ...Change) error {
	for _, c := range changes {
		if !c.Add.Valid(2*MaxPosition) || !c.Remove.Valid(2*MaxPosition) {
			return Faultf(Protocol, "malformed list of blocks")
		}
	}
	return nil
}

// Kind is the type of a frame.
type Kind byte

// Frames go from a parent to its child. Each is a fixed head and a payload:
//
//	kind:1  length:4  number:8  hash:32  payload:length
const (
	// Beat is a heartbeat; number is how many streams the parent wants.
	Beat Kind = iota + 1
	// Block carries the block at position number, whose hash is given.
	Block
	// Packed is Block with the payload in zstd. The hash is of the plain bytes.
	Packed
	// Sum carries only the hash of the block at position number.
	Sum
	// Announcement carries News.
	Announcement
)

// HeadSize is the size of a frame before its payload.
const HeadSize = 1 + 4 + 8 + len(Hash{})

// Frame is the head of a frame.
type Frame struct {
	Kind   Kind
	Length int
	Number int64
	Hash   Hash
}

// Append encodes the head after buf.
func (f Frame) Append(buf []byte) []byte {
	buf = append(buf, byte(f.Kind))
	buf = binary.BigEndian.AppendUint32(buf, uint32(f.Length))
	buf = binary.BigEndian.AppendUint64(buf, uint64(f.Number))
	return append(buf, f.Hash[:]...)
}

// FrameReader reads frames without taking memory.
type FrameReader struct {
	From      io.Reader
	BlockSize int

	head [HeadSize]byte
}

// Next reads up to the payload of the next frame of a kind that it knows.
// The caller must then read the payload of a Block, Packed or Announcement frame.
func (r *FrameReader) Next() (Frame, error) {
	for {
		if _, err := io.ReadFull(r.From, r.head[:]); err != nil {
			return Frame{}, err
		}
		length := int64(binary.BigEndian.Uint32(r.head[1:]))
		if length > int64(r.BlockSize) {
			return Frame{}, tooLong("frame", length, int64(r.BlockSize))
		}
		number := binary.BigEndian.Uint64(r.head[5:])
		frame := Frame{Kind: Kind(r.head[0]), Length: int(length), Number: int64(number), Hash: Hash(r.head[13:])}
		known := frame.Kind >= Beat && frame.Kind <= Announcement
		if known && number >= 2*MaxPosition {
			return Frame{}, Faultf(Protocol, "a frame names position %d, which is out of range", number)
		}
		if frame.Kind != Block && frame.Kind != Packed && frame.Kind != Announcement && length > 0 {
			if _, err := io.CopyN(io.Discard, r.From, length); err != nil {
				return Frame{}, err
			}
		}
		if known {
			return frame, nil
		}
	}
}
