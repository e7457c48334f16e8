// Package source turns files, a stream or an fs.FS into a dataset's blocks.
package source

import (
	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Source is a dataset that can be read block by block, from any goroutine.
type Source interface {
	// Describe returns the offer, and the manifest as it travels.
	Describe() (wire.Offer, []byte)
	// Contiguous returns how many blocks, from that one on, are best read together.
	Contiguous(block int64) int64
	// ReadBlocks fills bufs, which have the block size, with the blocks from first
	// on, and cuts each to its length. It is one request of depth, and may make more.
	ReadBlocks(first int64, bufs [][]byte, depth *iodepth.Depth) error
	// Changed is told that a block gave other bytes than it did before.
	Changed(block int64)
	// Omitted returns what has been left out so far.
	Omitted() wire.Omitted
	Close()
}

// description is the part of a Source that never changes.
type description struct {
	offer    wire.Offer
	manifest []byte
}

func (d *description) Describe() (wire.Offer, []byte) { return d.offer, d.manifest }

func describe(m *dataset.Manifest, blockSize int, size int64) description {
	encoded, memory := m.Encode()
	header := wire.Header{BlockSize: blockSize, Size: size, ManifestSize: int64(len(encoded)), ManifestMemory: memory}
	header.Files, header.Bytes = m.Totals()
	for lo := 0; lo < len(encoded); lo += blockSize {
		header.Manifest = append(header.Manifest, blake3.Sum256(encoded[lo:min(lo+blockSize, len(encoded))]))
	}
	return description{offer: wire.Offer{Header: header}, manifest: encoded}
}

// describeEndless describes one file whose size is not known.
func describeEndless(name string, blockSize int, chmod dataset.Chmod, noPerms bool) description {
	m := &dataset.Manifest{Single: true, Entries: []dataset.Entry{
		{Lacks: dataset.NoAttributes},
		{Name: name, Kind: dataset.File, Mode: 0o644, Lacks: dataset.NoTime | dataset.NoOwner},
	}}
	adjustModes(m, chmod, noPerms)
	d := describe(m, blockSize, wire.UnknownSize)
	d.offer.Header.Stream = true
	d.offer.Name = name
	return d
}
