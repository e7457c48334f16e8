package wire

import (
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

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
	// These need FeatureListing.
	CopyLinks       bool   `cbor:"9,keyasint,omitempty"`
	CopyUnsafeLinks bool   `cbor:"10,keyasint,omitempty"`
	Chmod           string `cbor:"11,keyasint,omitempty"`
	NoPerms         bool   `cbor:"12,keyasint,omitempty"`
	// Sole says that no other source reads a share of an Aligned dataset.
	Sole bool `cbor:"13,keyasint,omitempty"`
	// Only needs FeatureFilter, as do rules in Exclude that include.
	Only Selection `cbor:"14,keyasint,omitzero"`
	// Wildcards has the node expand those in Path, unless that exists as written.
	Wildcards bool `cbor:"15,keyasint,omitempty"`
	// Split says that each of several sources fetches its own trees from one bucket.
	Split bool `cbor:"16,keyasint,omitempty"`
}

// Selection narrows a folder's contents to the paths listed, if there are any.
type Selection struct {
	Paths []string `cbor:"1,keyasint,omitempty"`
	// Recursive adds all that lies beneath them.
	Recursive bool `cbor:"2,keyasint,omitempty"`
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
	// Shortfalls says that the client reads Outcome.Shortfall.
	Shortfalls bool `cbor:"8,keyasint,omitempty"`
	// Only is as in Source: Delete spares all else.
	Only Selection `cbor:"9,keyasint,omitzero"`
	// Atomic switches the whole folder at once. It needs FeatureAtomic.
	Atomic bool `cbor:"10,keyasint,omitempty"`
	// NameRoom is what Outcome.WrittenNames may take.
	NameRoom NameRoom `cbor:"11,keyasint,omitempty"`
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

// Seal answers a writer's Staged with the source's digests.
type Seal struct {
	Round   uint64   `cbor:"1,keyasint"`
	Digests []Digest `cbor:"2,keyasint"`
	// Spoiled lists manifest entries that the source could not read whole.
	Spoiled spans.Set `cbor:"3,keyasint,omitempty"`
	// Incomplete says that some file was not sent, so nothing may be deleted.
	Incomplete bool `cbor:"4,keyasint,omitempty"`
}

// Offer is a source's dataset.
type Offer struct {
	Header Header `cbor:"1,keyasint"`
	// Path is the real path that is read; Name what it is called on arrival,
	// which is empty for a folder's contents.
	Path    string   `cbor:"2,keyasint,omitempty"`
	Name    string   `cbor:"3,keyasint,omitempty"`
	Origins []Origin `cbor:"4,keyasint,omitempty"`
	// Fetched says that the source reads from a server.
	Fetched bool `cbor:"5,keyasint,omitempty"`
}

// MaxNamed bounds each list of files in a status; a count covers the rest.
const MaxNamed = 1000

// Omitted tells what a source left out.
type Omitted struct {
	// Spoiled entries are in the manifest, but changed or failed while read.
	Spoiled spans.Set `cbor:"1,keyasint,omitempty"`
	// Failures counts the files that should have been sent and were not.
	Failures int64    `cbor:"2,keyasint,omitempty"`
	Unsent   []Unsent `cbor:"3,keyasint,omitempty"`
	Warnings []string `cbor:"4,keyasint,omitempty"`
}

// Unsent is a file that the source could not read, by its path in the dataset.
type Unsent struct {
	Path   string `cbor:"1,keyasint"`
	Reason string `cbor:"2,keyasint"`
}

// String is safe for a terminal.
func (u Unsent) String() string { return safetext.Name(u.Path) + ": " + safetext.Line(u.Reason) }

// Outcome is what a commit did, or what a dry run would do.
type Outcome struct {
	Written int64 `cbor:"1,keyasint,omitempty"` // files and links
	// Needed counts the bytes of files that were missing or looked changed.
	Needed       int64    `cbor:"2,keyasint,omitempty"`
	Deleted      int64    `cbor:"3,keyasint,omitempty"`
	DeletedNames []string `cbor:"4,keyasint,omitempty"`
	// Path is the target's path, with the dataset's name if it went inside.
	Path string `cbor:"5,keyasint,omitempty"`
	// Warnings tell what the file system lacks, and what was spared.
	Warnings []string `cbor:"6,keyasint,omitempty"`
	// Shortfall names what the commit could not do, having done all the rest.
	Shortfall *Fault `cbor:"7,keyasint,omitempty"`
	// IsSource says that the target is the source itself, and was left alone.
	IsSource bool `cbor:"8,keyasint,omitempty"`
	// NoResume says, from the survey on, that an interruption would lose what has arrived.
	NoResume bool `cbor:"9,keyasint,omitempty"`
	// WrittenNames are paths in the dataset.
	WrittenNames []string `cbor:"10,keyasint,omitempty"`
	// Room is how many bytes a dry run's files could take, if the file system tells.
	Room *int64 `cbor:"11,keyasint,omitempty"`
}
