package dataset

import (
	"encoding/binary"

	"github.com/treecast/treecast/internal/dataset/pack"
)

// A manifest travels as varints (u: unsigned, s: signed, text: u bytes):
//
//	u:format  u:plain-length  zstd( u:flags  u:count  entry... )
//	entry:    u:kind  u:lacks  u:distance-back-to-parent  text:name
//	          u:mode  s:seconds  u:nanoseconds  u:uid  u:gid  ...  text:reserved
//	File:     u:size  u:0 if dense, else 1+ranges  (u:gap  u:length)...
//	Symlink:  text:target
//	HardLink: u:entry
//
// Readers skip the reserved text, which leaves room for what an older release may
// ignore; entry 0's can speak of the whole dataset. Any other addition makes
// them ask for an upgrade: a format, flag, kind or bit of lacks that they do
// not know, or bytes after the last entry.
const format = 1

const (
	flagSingle = 1 << iota
	flagAligned
	allFlags = flagSingle | flagAligned
)

// Limits on a manifest, besides the memory that a node allows it.
const (
	MaxName   = 1024
	MaxTarget = 4096
	MaxDepth  = 2048
	// MaxSize bounds a file, and the sum of a dataset's files.
	MaxSize = 1 << 60
)

// What decoding takes for each entry and range, with the layout and the
// receiver's own notes.
const (
	memoryPerEntry = 112
	memoryPerExtra = 48
	memoryPerRange = 48
)

// Encode returns the manifest as it travels, and the memory it takes to decode.
func (m *Manifest) Encode() (encoded []byte, memory int64) {
	plain := m.Plain()
	encoded = wrap(plain)
	for i := range m.Entries {
		memory += memoryPerEntry
		if extra := m.Entries[i].Extra; extra != nil {
			memory += memoryPerExtra + memoryPerRange*int64(len(extra.Data))
		}
	}
	return encoded, memory + int64(len(plain)+len(encoded))
}

func wrap(plain []byte) []byte {
	var head writer
	head.numbers(format, uint64(len(plain)))
	return pack.Append(head, plain)
}

// Plain returns the manifest before compression, which may vary between releases.
func (m *Manifest) Plain() []byte {
	var flags uint64
	if m.Single {
		flags |= flagSingle
	}
	if m.Aligned {
		flags |= flagAligned
	}
	w := make(writer, 0, 40*len(m.Entries))
	w.numbers(flags, uint64(len(m.Entries)))
	for i := range m.Entries {
		w.entry(&m.Entries[i], int32(i))
	}
	return w
}

type writer []byte

func (w *writer) numbers(values ...uint64) {
	for _, value := range values {
		*w = binary.AppendUvarint(*w, value)
	}
}

func (w *writer) text(s string) {
	w.numbers(uint64(len(s)))
	*w = append(*w, s...)
}

func (w *writer) entry(e *Entry, number int32) {
	w.numbers(uint64(e.Kind), uint64(e.Lacks), uint64(number-e.Parent))
	w.text(e.Name)
	w.numbers(uint64(e.Mode))
	*w = binary.AppendVarint(*w, e.Seconds)
	w.numbers(uint64(e.Nanos), uint64(e.UID), uint64(e.GID))
	switch {
	case e.Sparse():
		w.numbers(uint64(e.Size), uint64(1+len(e.Extra.Data)))
		var end int64
		for _, span := range e.Extra.Data {
			w.numbers(uint64(span.Lo-end), uint64(span.Hi-span.Lo))
			end = span.Hi
		}
	case e.Kind == File:
		w.numbers(uint64(e.Size), 0)
	case e.Kind == Symlink:
		w.text(e.Extra.Target)
	case e.Kind == HardLink:
		w.numbers(uint64(e.Extra.Link))
	}
	w.text("")
}
