package dataset

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"github.com/treecast/treecast/internal/dataset/pack"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Decode reads a manifest that nobody need trust, within the given memory. In
// what it returns, every name is one harmless path element inside a folder of
// the manifest, so no entry can lie beyond a link or outside the destination.
func Decode(encoded []byte, memory int64) (*Manifest, error) {
	r := reader{rest: encoded, memory: memory}
	if r.known("format", format) == 0 {
		r.fail("it has no format")
	}
	length := r.number(math.MaxInt64)
	if !r.take(length, 1) {
		return nil, r.err
	}
	plain, err := pack.Unpack(make([]byte, length), r.rest)
	if err != nil {
		return nil, wire.Faultf(wire.Protocol, "malformed manifest: %w", err)
	}
	r.rest = plain

	flags, count := r.known("flags", allFlags), r.number(min(length, math.MaxInt32))
	if !r.take(count, memoryPerEntry) {
		return nil, r.err
	}
	m := &Manifest{Entries: make([]Entry, count), Single: flags&flagSingle != 0, Aligned: flags&flagAligned != 0}
	for i := range m.Entries {
		if r.entry(&m.Entries[i], int64(i)); r.err != nil {
			return nil, r.err
		}
	}
	if len(r.rest) > 0 {
		return nil, fromNewer("more after its last entry")
	}
	if err := m.check(); err != nil {
		return nil, err
	}
	return m, nil
}

// reader keeps its first error, after which it returns zeros.
type reader struct {
	rest   []byte
	memory int64
	err    error
}

func (r *reader) fail(why string) {
	if r.err == nil {
		r.err = wire.Faultf(wire.Protocol, "malformed manifest: %s", why)
	}
}

func (r *reader) take(count, each int64) bool {
	if count > r.memory/each {
		r.fail("it needs more memory than its header says")
	} else {
		r.memory -= count * each
	}
	return r.err == nil
}

func (r *reader) number(limit int64) int64 {
	value, n := binary.Uvarint(r.rest)
	if n <= 0 || limit < 0 || value > uint64(limit) {
		r.fail("a number is cut short or over its limit")
	}
	if r.err != nil {
		return 0
	}
	r.rest = r.rest[n:]
	return int64(value)
}

// known reads a number whose values above the last are left to later releases.
func (r *reader) known(what string, last uint64) int64 {
	if value, _ := binary.Uvarint(r.rest); value > last && r.err == nil {
		r.err = fromNewer(fmt.Sprint(what, " ", value))
	}
	return r.number(math.MaxInt64)
}

func fromNewer(what string) error {
	return wire.Faultf(wire.Protocol, "the manifest is from a newer treecast (it has %s); upgrade this one", what)
}

func (r *reader) signed() int64 {
	value, n := binary.Varint(r.rest)
	if n <= 0 {
		r.fail("a number is cut short")
		return 0
	}
	r.rest = r.rest[n:]
	return value
}

func (r *reader) bytes(limit int64) []byte {
	n := r.number(limit)
	if n > int64(len(r.rest)) {
		r.fail("a name is cut short")
		return nil
	}
	text := r.rest[:n]
	r.rest = r.rest[n:]
	return text
}

func (r *reader) entry(e *Entry, number int64) {
	e.Kind, e.Lacks = Kind(r.known("an entry of kind", uint64(Omitted))), Lacks(r.known("an entry that lacks attributes", uint64(NoAttributes)))
	e.Parent = int32(number - r.number(number))
	e.Name = string(r.bytes(MaxName))
	e.Mode = uint16(r.number(0o7777))
	e.Seconds, e.Nanos = r.signed(), int32(r.number(999_999_999))
	e.UID, e.GID = uint32(r.number(math.MaxUint32)), uint32(r.number(math.MaxUint32))
	switch e.Kind {
	case File:
		e.Size = r.number(MaxSize)
		if ranges := r.number(math.MaxInt32) - 1; ranges >= 0 && r.take(ranges, memoryPerRange) {
			e.Extra = &Extra{Data: r.ranges(ranges, e.Size)}
		}
	case Symlink:
		e.Extra = &Extra{Target: string(r.bytes(MaxTarget))}
	case HardLink:
		e.Extra = &Extra{Link: int32(r.number(number - 1))}
	}
	if e.Extra != nil {
		r.take(1, memoryPerExtra)
	}
	r.bytes(math.MaxInt32) // reserved
}

func (r *reader) ranges(count, size int64) spans.Set {
	set := make(spans.Set, count)
	var end int64
	for i := range set {
		set[i].Lo = end + r.number(size-end)
		end = set[i].Lo + r.number(size-set[i].Lo)
		set[i].Hi = end
	}
	if !set.Valid(size) {
		r.fail("a sparse file's ranges overlap")
	}
	return set
}

// check enforces the order and the names that receivers rely on.
func (m *Manifest) check() error {
	if len(m.Entries) == 0 || m.Entries[0].Kind != Folder || m.Entries[0].Name != "" {
		return wire.Faultf(wire.Protocol, "malformed manifest: it does not start with a nameless folder")
	}
	// One file's entry 0 may stand for the folder around the destination, which
	// must not be taken for part of the dataset.
	if m.Single && (len(m.Entries) != 2 || m.Entries[0].Lacks != NoAttributes || m.Entries[1].Kind != File && m.Entries[1].Kind != Symlink) {
		return wire.Faultf(wire.Protocol, "malformed manifest: it claims to be one file and is not")
	}
	type level struct {
		folder int32
		last   string
	}
	open := []level{{}}
	var total int64
	for i := int32(1); int(i) < len(m.Entries); i++ {
		e := &m.Entries[i]
		for len(open) > 1 && open[len(open)-1].folder != e.Parent {
			open = open[:len(open)-1]
		}
		in := &open[len(open)-1]
		total += e.Size
		why := e.flaw(m)
		switch {
		case why != "":
		case in.folder != e.Parent:
			why = "it lies inside something that is not a folder of the dataset"
		case e.Name <= in.last:
			why = "it is listed twice or out of order"
		case len(open) > MaxDepth:
			why = "it lies too deep"
		case total > MaxSize:
			why = "the dataset is too large"
		}
		if why != "" {
			return wire.Faultf(wire.Denied, "refused the manifest's entry %s: %s", safetext.Name(e.Name), why)
		}
		in.last = e.Name
		if e.Kind == Folder {
			open = append(open, level{folder: i})
		}
	}
	return nil
}

func (e *Entry) flaw(m *Manifest) string {
	switch {
	case e.Name == "" || e.Name == "." || e.Name == ".." || strings.ContainsAny(e.Name, "/\x00"):
		return "it is not a plain name, and could lead outside the destination"
	case IsStaging(e.Name):
		return "the name is kept for staging"
	case e.Kind == Symlink && (e.Extra.Target == "" || strings.Contains(e.Extra.Target, "\x00")):
		return "the link has no valid target"
	case e.Kind == HardLink && m.Entries[e.Extra.Link].Kind != File:
		return "it is a hard link to something that is not a file"
	}
	return ""
}
