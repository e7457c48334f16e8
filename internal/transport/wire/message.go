// Package wire defines what treecast's peers say to each other.
// docs/protocol.md describes it in prose.
//
// A connection starts with a Hello and a Welcome (hello.go). What follows
// depends on its purpose: orders and statuses on a control stream
// (control.go), frames on an edge (frame.go), or one question and its answer
// (query.go, job.go).
package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/fxamacker/cbor/v2"

	"github.com/treecast/treecast/internal/transport/tune"
)

// The protocol versions that this release speaks. Adding a field, a purpose or
// a frame needs no new one, since those are skipped. A caller that uses something
// which must not be skipped puts that version in its Hello, and only then.
const (
	OldestVersion = 1
	NewestVersion = 1
)

// Limits on what a peer may send. Each is checked before memory is taken.
const (
	MaxHello     = 4 << 20
	MaxMessage   = 32 << 20
	MaxElements  = 1 << 20 // of one array or map in a message
	MinBlockSize = 4 << 10
	MaxBlockSize = 4 << 20
	MaxTrees     = 64
	MaxStreams   = tune.MaxStreams
	MaxBuffer    = 1 << 30
	// MaxPosition bounds the number of blocks, and stands for "no end".
	MaxPosition = 1 << 36
)

// Strings travel as byte strings, because file names need not be UTF-8.
var (
	encoding = must(cbor.EncOptions{String: cbor.StringToByteString, Sort: cbor.SortCoreDeterministic, Time: cbor.TimeUnixMicro}.EncMode())
	decoding = must(cbor.DecOptions{
		ByteStringToString: cbor.ByteStringToStringAllowed,
		MaxArrayElements:   MaxElements,
		MaxMapPairs:        MaxElements,
		IndefLength:        cbor.IndefLengthForbidden,
	}.DecMode())
)

func must[T any](mode T, err error) T {
	if err != nil {
		panic(err)
	}
	return mode
}

// Marshal encodes a message with no length before it.
func Marshal[M any](message *M) ([]byte, error) { return encoding.Marshal(message) }

// Unmarshal decodes what Marshal made.
func Unmarshal[M any](data []byte) (*M, error) {
	message := new(M)
	if err := decoding.Unmarshal(data, message); err != nil {
		return nil, Faultf(Protocol, "malformed message: %v", err)
	}
	return message, nil
}

// Write sends one message: four bytes of length, big-endian, then CBOR.
func Write[M any](w io.Writer, message *M) error {
	body, err := Marshal(message)
	if err != nil {
		return fmt.Errorf("encoding a message: %w", err)
	}
	if len(body) > MaxMessage {
		return tooLong("message", int64(len(body)), MaxMessage)
	}
	_, err = w.Write(append(binary.BigEndian.AppendUint32(make([]byte, 0, 4+len(body)), uint32(len(body))), body...))
	return err
}

// Read receives one message of at most limit bytes.
func Read[M any](r io.Reader, limit int64) (*M, error) {
	var prefix [4]byte
	if _, err := io.ReadFull(r, prefix[:]); err != nil {
		return nil, err
	}
	length := int64(binary.BigEndian.Uint32(prefix[:]))
	if length > limit {
		return nil, tooLong("message", length, limit)
	}
	// The buffer grows with the bytes that arrive, not with the length claimed.
	var body bytes.Buffer
	if _, err := io.CopyN(&body, r, length); err != nil {
		return nil, err
	}
	return Unmarshal[M](body.Bytes())
}

func tooLong(what string, length, limit int64) error {
	return Faultf(Protocol, "a %s of %d bytes is over the limit of %d", what, length, limit)
}
